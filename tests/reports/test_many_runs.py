import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from benchtwin import InputError, Result, compare_runs, draw_figure, list_runs, load_run
from support.commands import benchtwin_in_process
from support.pages import Page


@pytest.fixture
def week(made_run):
    found = {"benzene": Result(812, 40, "ppb", exposure="river")}
    found["benzene_2"] = Result(30, 9, "ppb", exposure="tap", low=18, high=55)
    made_run(
        "runs/monday/a",
        [("river", 100), ("tap", 400)],
        results=found,
        tags={"chip": "1.10", "status": "good"},
        parameters={"flow": 0.4, "stir": True},
    )
    made_run(
        "runs/tuesday/a",
        [("well", 230)],
        level=5000,
        results={"benzene": Result(9000, 900, "ppb", exposure="well", above=5000)},
        started="2025-03-05T09:00:00+01:00",
        tags={"chip": "1.1"},
        parameters={"flow": 1, "stir": False},
    )
    made_run("runs/killed", [], status="running", started="2025-03-04T04:30:00+00:00")


def names(table):
    return [Path(each).parts[1] for each in table["run"]]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({}, ["monday", "killed", "tuesday"]),
        ({"chip": "1.1"}, ["tuesday"]),
        ({"flow": "0.40"}, ["monday"]),
        ({"stir": "false"}, ["tuesday"]),
        ({"sample": "tap"}, ["monday"]),
        ({"status": "interrupted"}, ["killed"]),
        ({"tag.status": "good"}, ["monday"]),
        ({"started": "2025-03-04*", "status": "finished"}, ["monday"]),
        ({"chip": "7"}, []),
    ],
)
def test_runs_are_listed_by_age_and_chosen_by_any_of_their_facts(week, where, expected):
    assert names(list_runs(where=where)) == expected


def test_the_table_has_a_column_for_each_tag_parameter_and_result(week):
    monday = list_runs("runs").iloc[0]
    assert monday[["status", "tag.status", "chip", "flow"]].tolist() == [
        "finished",
        "good",
        "1.10",
        0.4,
    ]
    assert monday[["benzene_ppb", "benzene_ppb_sd", "benzene_2_ppb_high"]].tolist() == [812, 40, 55]
    assert (monday["samples"], monday["started"].hour) == (["river", "tap"], 4)


def test_listing_reads_no_more_of_the_readings_than_the_last_time(week, monkeypatch):
    connect, statements = sqlite3.connect, []

    def traced(*arguments, **options):
        database = connect(*arguments, **options)
        database.set_trace_callback(statements.append)
        return database

    monkeypatch.setattr(sqlite3, "connect", traced)
    assert list_runs()["duration_s"].tolist() == [590] * 3
    assert all(each.endswith("LIMIT 1") for each in statements if "series_" in each)


def test_the_command_lists_the_rest_beside_damaged_runs(week):
    Path("runs/cut").mkdir()
    Path("runs/cut/run.sqlite").write_text("half a download")
    shutil.copytree("runs/killed", "runs/emptied")
    with closing(sqlite3.connect("runs/emptied/run.sqlite")) as database, database:
        database.execute("DELETE FROM info")
    done = benchtwin_in_process("runs")
    assert done.stdout.count("unreadable") == done.stderr.count("warning") == 2
    for expected in ("chip=1.10", "flow=0.4", "river, tap", "812 ± 40 ppb", "above 5000 ppb"):
        assert expected in done.stdout
    (row,) = json.loads(benchtwin_in_process("runs", "--where", "sample=w*", "--json").stdout)
    assert (row["tags"], row["results"]["benzene"]["above"]) == ({"chip": "1.1"}, 5000)
    assert "Did you mean 'chip'?" in benchtwin_in_process("runs", "--where", "chp=1").stderr


def test_compared_exposures_start_together_from_their_own_baselines(week):
    folders = ["runs/monday/a", "runs/tuesday/a"]
    printed = benchtwin_in_process("compare", *folders, "--out", "both.html").stdout
    assert "tuesday/a   well     above 5000 ppb" in printed
    page = Page(Path("both.html"))
    for layer in "0.1", "0.3", "0.5":
        curve = dict(zip(page.drawn(layer, "x"), page.drawn(layer), strict=True))
        assert [curve[time_s] for time_s in (-10, 0, 10, 60, 70)] == [0, 0, -100, -100, 0]
    for expected in ("812 ± 40 ppb", "(95 %: 18.0 to 55.0)", "± is one", "chip = 1.10", "flow = 1"):
        assert expected in page.text


def test_many_samples_are_shaded_by_their_response_and_keep_their_first_words(writer):
    series = writer.add_series("readings", "r", {"r": "ohm"}, signals=["r"])
    for number, ppm in enumerate([20, 5, 80, 1, 10, 40, 60, 15, 2]):
        start_s = 100 * number + 10
        writer.add_event(start_s, "exposure", "", {"sample": f"{ppm} ppm ethanol"})
        writer.add_event(start_s + 20, "flush", "", {"settling_time_s": None})
        for after_s, ohm in (0, 100), (20, 100 - ppm), (50, 100):
            writer.append(series, start_s + after_s, [ohm])
    (chart,) = compare_runs([writer.folder]).document().charts
    levels = [int(name.split()[0]) for name in chart.colour_names.values()]
    assert levels == [1, 2, 5, 10, 15, 20, 40, 60, 80]
    (axes,) = draw_figure(load_run(writer.folder), width_mm=175).axes
    assert axes.texts[0].get_text() == " 20 ppm…"


def test_a_comparison_gives_a_table_and_a_figure_of_its_results(week):
    comparison = compare_runs(list_runs()["run"])
    assert comparison.results["name"].tolist() == ["benzene"] * 3
    *_, results = draw_figure(comparison).axes
    assert [label.get_text() for label in results.get_xticklabels()] == ["river", "tap", "well"]
    assert results.collections[1].get_segments()[0][:, 1].tolist() == [18, 55]
    with pytest.raises(InputError, match="no runs"):
        compare_runs([])
    with pytest.raises(InputError, match="not a folder"):
        list_runs("nowhere")
