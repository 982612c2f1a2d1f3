import re
from pathlib import Path

import numpy as np
import pytest

from benchtwin import InputError, RunError, load_run, run_experiment, write_report
from benchtwin.experiments.script import bundled_experiments
from benchtwin.reports.content import content_of_run
from benchtwin.reports.run_charts import sections_of
from benchtwin.reports.series import SeriesReader
from support.browser import drawn, visit
from support.pages import Page

SETTINGS = {
    "btex-array": {"sample": "toluene"},
    "phosmet": {"samples": "low,high", "exposure_min": 20, "flush_min": 20},
    "plume": {"step_s": 10, "clean_s": 20},
    "enose": {"minutes": 3},
    "trace-gas": {"hours": 0.5},
}
HOSTILE = "</script><img src=//x.invalid onerror=alert(1)> $$x$$ {{7*7}} @y"


@pytest.mark.parametrize("name", bundled_experiments())
def test_each_bundled_report_has_its_results_first(name, btex_run):
    run = btex_run if name == "btex" else run_experiment(name, settings=SETTINGS.get(name))
    page = Page(write_report(run, "report.html"))
    assert np.isfinite(page.drawn()).any()
    assert "Simulated" in page.summary
    assert run.results
    for result in run.results.values():
        assert str(result).partition(" (95 %")[0].removesuffix(result.unit) in page.summary
    first, *_, last = page.texts("h2")
    assert (first, last) == ("Signal", "What was run, and on what")
    if name == "btex-array":
        check_an_absent_analyte(run, page)


def check_an_absent_analyte(run, page):
    """It has one mark for its result, like the others, and no negative interval."""
    assert run.results["benzene"].is_below_limit
    charts = sections_of(content_of_run(run, SeriesReader(run.folder)))["Estimates"]
    marks = [layer for chart in charts for layer in chart.layers if layer.meaning == "result"]
    assert [len(layer) for layer in marks] == [1, 1, 1]
    assert not re.search(r"-\d+ to", page.summary)


def test_the_btex_report_draws_what_was_stored(browser, btex_run):
    estimates, readings = btex_run.estimates["mixture"], btex_run.readings["shift"]["PEA_hz"]
    with visit(browser, write_report(btex_run, "btex.html")) as page:
        np.testing.assert_array_equal(drawn(page), readings)
        np.testing.assert_allclose(drawn(page, "3.0"), readings - estimates["fit"])
        band, truth = drawn(page, "1.0"), drawn(page, "1.1")
        bar = [drawn(page, "1.3", end) for end in ("low", "high")]
        text = page.inner_text("body")
    result, last = btex_run.results["benzene"], estimates.iloc[-1]
    np.testing.assert_allclose(np.ravel(bar), result.value + np.array([-1.96, 1.96]) * result.sd)
    for edge in (-1.96, 1.96):
        assert np.isclose(band, last["benzene_ppb"] + edge * last["benzene_ppb_sd_total"]).any()
    assert truth[-1] == 1000, "after the flush the estimate is still that of the sample"
    for expected in ("Time saved", "1000 ppb", "8753ES", "def experiment", "[instruments.pump]"):
        assert expected in text


def test_a_failed_run_without_readings_says_why():
    def experiment(run):
        raise OSError("the bottle is empty")

    with pytest.raises(RunError):
        run_experiment(experiment, bench="btex", out="run")
    summary = Page(write_report(load_run("run"))).summary
    for expected in ("This run failed", "the bottle is empty", "no reading was taken"):
        assert expected in summary


def test_a_killed_run_with_an_empty_stream_reads_as_interrupted(browser, writer):
    writer.add_series("readings", "shift", {"a": "Hz"}, signals=["a"])
    units = {"b": "ppb", "b_sd": "ppb", "fit": "Hz"}
    writer.add_series("estimates", "e", units, stream="shift", inputs=["a"], findings={"b": "b"})
    writer.close()
    with visit(browser, write_report(load_run(writer.folder))) as page:
        assert "was interrupted" in page.inner_text("#summary")
        assert "On hardware" in page.inner_text("header")


def test_late_and_early_readings_are_drawn_in_order_and_meet_their_own_estimates(browser, writer):
    readings = writer.add_series("readings", "node", {"v": "V"}, signals=["v"])
    details = {"stream": "node", "inputs": ["v"], "findings": {"node_v": "v"}}
    estimates = writer.add_series("estimates", "filtered", {"v": "V"}, **details)
    for time_s, volts in (-90, 1), (20, 3), (10, 2), (30, 4):
        writer.append(readings, time_s, [volts])
        if time_s != 10:
            writer.append(estimates, time_s, [volts - 0.5])
    writer.add_event(-90, "note", "a backlog", {})
    with visit(browser, write_report(load_run(writer.folder))) as page:
        assert drawn(page) == [1, 2, 3, 4]
        assert drawn(page, "1.0") == [0.5] * 3
        assert page.evaluate("Bokeh.documents[0].get_model_by_name('range 0').start") == -90
        assert "-0:01:30" in page.inner_text("#record")


def test_a_mixed_bench_names_its_simulated_parts(writer):
    writer.note(simulated_parts=["analyzer"], seed=0)
    html = write_report(load_run(writer.folder)).read_text(encoding="utf-8")
    assert "Partly simulated" in html
    assert "stood in for: analyzer" in html


def test_users_text_stays_text(browser, writer):
    writer.note(experiment=HOSTILE, script=HOSTILE, error=HOSTILE, instruments={HOSTILE: HOSTILE})
    series = writer.add_series("readings", HOSTILE, {HOSTILE: HOSTILE}, signals=[HOSTILE])
    for time_s, kind in enumerate(("exposure", "fault", "warning")):
        writer.append(series, time_s, [1.0])
        writer.add_event(time_s, kind, HOSTILE, {"sample": HOSTILE})
    with visit(browser, write_report(load_run(writer.folder))) as page:
        assert page.inner_text("h1") == page.inner_text("pre") == HOSTILE
        assert page.locator("img").count() == 0


def test_a_long_run_makes_a_small_report_with_its_spikes(long_run):
    path = write_report(load_run(long_run))
    values = Page(path).drawn()
    assert (min(values), max(values)) == (-30, 40)
    assert path.stat().st_size < 2_000_000


def test_of_a_thousand_streams_a_few_are_drawn_and_all_are_listed(writer):
    with writer.transaction():
        for node in range(1000):
            series = writer.add_series("readings", f"node {node}", {"v": "V"}, signals=["v"])
            writer.append(series, 1.0, [node + 0.5])
    html = write_report(load_run(writer.folder)).read_text(encoding="utf-8")
    assert html.count("<figure>") == 6
    assert "1000 streams" in html
    assert "999.5" in html


def test_a_report_never_replaces_the_data(btex_run):
    with pytest.raises(InputError, match="a run's own file"):
        write_report(btex_run, btex_run.folder / "run.sqlite")
    Path("file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_report(btex_run, "file/report.html")
