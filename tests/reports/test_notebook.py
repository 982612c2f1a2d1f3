import base64
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from support.browser import visit

NOTEBOOK = Path(__file__).parents[2] / "docs" / "notebook.ipynb"


def test_the_example_notebook_shows_progress_a_report_and_figures(browser):
    notebook = NotebookClient(nbformat.read(NOTEBOOK, 4), startup_timeout=280).execute()
    shown = [each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", [])]
    progress = [each["text/plain"] for each in shown if "Storing" in each.get("text/plain", "")]
    assert len(progress) == 2, "one output for each run, rewritten as it goes"
    assert "exposing to sample" in progress[0]
    assert progress[0].endswith("finished")
    pictures = [base64.b64decode(each["image/png"]) for each in shown if "image/png" in each]
    assert [picture[1:4] for picture in pictures] == [b"PNG"] * 2
    Path("cell.html").write_text(next(e["text/html"] for e in shown if "text/html" in e), "utf-8")
    with visit(browser, Path("cell.html")) as page:
        report = page.frames[1]
        report.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        assert "Benzene" in report.inner_text("#summary")
