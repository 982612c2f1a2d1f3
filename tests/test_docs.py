"""The manual's examples run, its links lead somewhere, and it names what is public."""

import re
from pathlib import Path

import pytest

import benchtwin
from benchtwin.experiments.script import Script
from support.examples import BLOCK, run_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    assert run_examples(page)


def test_the_example_of_a_bench_file_runs():
    run_examples(ROOT / "docs/bench-file.md")
    run = benchtwin.run_experiment(lambda run: run.wait(1), bench="bench.toml")
    assert set(run.info["instruments"]) == {"pump", "valve"}


def test_the_example_of_a_test_fails_as_shown(capsys):
    page = ROOT / "docs/testing.md"
    run_examples(page)
    (shown,) = [code for kind, _, code in BLOCK.findall(text_of(page)) if kind == "console"]
    assert pytest.main(["--import-mode=importlib"]) == pytest.ExitCode.TESTS_FAILED
    assert shown.splitlines()[-1] in capsys.readouterr().out


def test_links_lead_to_pages_and_headings():
    for page in PAGES:
        prose = re.sub("`[^`]*`", "", BLOCK.sub("", text_of(page)))
        for target, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", prose):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(path).lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"


def test_the_readme_shows_the_bundled_script():
    (shown,) = [code for kind, _, code in BLOCK.findall(text_of(PAGES[0])) if kind == "python"]
    assert shown in Script.find("chemiresistor").source


def test_every_public_name_is_documented():
    listed = text_of(ROOT / "docs/api.md")
    for name in benchtwin.__all__:
        assert f"`{name}`" in listed
        assert getattr(benchtwin, name).__doc__, name
