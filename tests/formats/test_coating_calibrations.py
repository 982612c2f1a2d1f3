"""A coating calibration of each version. They must open in every later release."""

from pathlib import Path

import pytest

from benchtwin import InputError, load_calibration, save_calibration

STORED = Path(__file__).parent


def test_the_unnumbered_version_desorbs_as_it_sorbs_at_any_flow_rate():
    found = load_calibration(STORED / "1/coatings.toml")
    assert found.coatings["PEA"]["benzene"].desorption_tau_s is None
    assert found.sought(["PEA"]) == ["benzene", "ethylbenzene"]
    assert found.inlet.at(0.1).delay_s == 15


def test_version_2_opens_whole_and_is_saved_whole():
    found = load_calibration(STORED / "2/coatings.toml")
    assert found.coatings["PEA"]["benzene"].desorption_tau_s == 180.5
    assert found.sought(["PEA"]) == ["benzene"]
    slow = found.inlet.at(0.1)
    assert (slow.delay_s, slow.mixing_s, slow.ml_per_min) == (60, 32, 0.1)
    assert load_calibration(save_calibration(found, "again.toml")) == found


def test_a_later_version_is_refused_before_its_unknown_keys():
    Path("later.toml").write_text("version = 3\nfilms = 1\n", encoding="utf-8")
    with pytest.raises(InputError, match="version 3"):
        load_calibration("later.toml")
