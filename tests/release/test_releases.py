"""Programs written against a release keep working. Never change what its folder holds."""

import json
from pathlib import Path

import pytest

from support.examples import run_examples
from support.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
SCRIPTS = [script for release in RELEASES for script in sorted(release.glob("*/experiment.py"))]
# These take private types, so no program could call them.
MADE_BY_BENCHTWIN = ["benchtwin.Run.__init__"]


def breaks(old, new):
    """Why a call that suited the old arguments might not suit the new."""
    is_optional = {each.strip("*="): each.endswith("=") for each in new}
    places = [[each.strip("=") for each in listed if each[0] != "*"] for listed in (old, new)]
    if places[1][: len(places[0])] != places[0]:
        yield f"its positional arguments were {places[0]}"
    for each in old:
        if each.strip("*=") not in is_optional:
            yield f"{each} is gone"
        elif each.endswith("=") and not is_optional[each.strip("*=")]:
            yield f"{each} is now required"
    for name in is_optional.keys() - {each.strip("*=") for each in old}:
        if not is_optional[name]:
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        (["a", "*b="], ["a=", "b=", "*c="], 0),
        (["a", "b"], ["b", "a"], 1),
        (["a="], ["*a="], 1),
        (["*a="], ["*a"], 1),
        (["*a="], ["*b"], 2),
    ],
)
def test_a_break_is_told_from_an_addition(old, new, count):
    assert len(list(breaks(old, new))) == count


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_names_arguments_and_options_remain(release):
    now, problems = surface(), []
    for name, old in json.loads((release / "surface.json").read_text(encoding="utf-8")).items():
        if name not in now:
            problems.append(f"{name} is gone")
        elif old is not None and name not in MADE_BY_BENCHTWIN:
            problems += [f"{name}: {why}" for why in breaks(old, now[name] or [])]
    assert not problems


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: "-".join(path.parts[-3:-1]))
def test_a_bundled_script_runs_on_its_bench_file(script, twin):
    run = twin.run(script)
    assert run.info["status"] == "finished"
    assert run.results
    twin.assert_finds_truth(run, sigmas=4)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_users_own_driver_and_emulator_run(release, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    assert run_examples(release / "drivers.md")
