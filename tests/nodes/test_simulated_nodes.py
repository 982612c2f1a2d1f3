import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import benchtwin
from benchtwin.bench.rigs.nodes import NodeWiring
from benchtwin.simulator.physics.nodes import Nodes, NodesSettings
from benchtwin.simulator.world import World

STILL = {"temperature_sd_c": 0, "humidity_sd_percent": 0}


def messages(seconds=1, air=STILL, circuit=None, **sensor):
    settings = {
        "every_s": 1,
        "source": {"ppm": 0},
        "places": {"north": {"downwind_m": 1}},
        "sensors": {"h2s": {"drift": 0, "noise": 0, "load_ohms": 10e3, **sensor}},
        "circuit": circuit or {"noise_v": 0},
        "air": air,
    }
    world, sent = World(0), []
    nodes = Nodes(world, NodesSettings.parse(settings))
    nodes.switch_on(lambda _, payload: sent.append(json.loads(payload)["values"]["h2s_kohm"]))
    world.sleep_until(seconds)
    return sent


def test_a_reading_is_the_divider_equation_of_a_whole_count():
    # 5 V * 10 / (47 + 10) is 179.6 counts of 1024, and 10 * 1024 / 180 - 10 = 46.889.
    assert messages(clean_ohms=47e3) == [46.889]


def test_the_ends_of_the_adc_give_no_reading():
    assert messages(clean_ohms=1e9) == messages(clean_ohms=1) == [None]


def test_humidity_lowers_the_resistance():
    assert messages(air=STILL | {"humidity_percent": 90}) < messages()


def test_circuit_noise_reaches_the_resistance_through_the_dividers_slope():
    kohm = messages(6000, circuit={"noise_v": 0.02, "adc_bits": 16}, clean_ohms=10e3)

    # At half the supply, dR/dV = 5 V * 10 kohm / (2.5 V)**2.
    assert np.std(kohm) == pytest.approx(0.02 * 8, rel=0.3)


@pytest.fixture(scope="module")
def enose_run(tmp_path_factory):
    return benchtwin.run_experiment("enose", seed=1, out=tmp_path_factory.mktemp("enose"))


def test_the_filters_come_closer_to_the_truth_than_the_readings(enose_run):
    gains, covered = [], []
    for node, readings in enose_run.readings.items():
        for channel in ("butane_kohm", "h2s_kohm", "amines_kohm", "air_kohm"):
            raw, filtered = (
                pd.merge_asof(table, enose_run.truth, on="time_s", direction="nearest").dropna()
                for table in (readings, enose_run.estimates[f"{node}_filtered"])
            )
            raw_error, error = (t[channel] - t[f"{node}_{channel}"] for t in (raw, filtered))
            gains.append(np.sqrt((raw_error**2).mean() / (error**2).mean()))
            covered.append((error.abs() < 2 * filtered[f"{channel}_sd"]).mean())
    assert np.median(gains) > 2
    # Pooled: a filter that averages for minutes makes only a few independent errors in one trace.
    assert np.mean(covered) > 0.85


def test_the_plume_is_weaker_further_away(enose_run):
    fall = {
        node: 1 - table["h2s_kohm"][table["time_s"].between(800, 1500)].mean() / 60
        for node, table in enose_run.readings.items()
    }

    assert fall["fence"] > fall["road"] > fall["house"] > 0
    assert enose_run.results["fence_h2s"].truth == pytest.approx(60, rel=0.1)


def test_the_collector_counts_what_the_radios_did():
    def experiment(run):
        network = run.listen(benchtwin.NodeNetwork(run.bench), every=0.1)
        run.wait(300)
        fates, counts = run.bench.simulation(NodeWiring).fates, network.counts
        assert min(fates.values()) >= 3
        assert counts["repeated"] == fates["repeated"]
        assert counts["malformed"] == fates["malformed"]
        # Those at the ends of a boot leave no gap, and a late one may still be on its way.
        assert counts["lost"] == pytest.approx(fates["lost"] + fates["malformed"], abs=3)
        assert counts["late"] == pytest.approx(fates["late"], abs=3)

    settings = {f"twin.nodes.faults.{f}": 0.05 for f in ("lost", "late", "repeated", "malformed")}
    settings["twin.nodes.places.road.reboots_at_s"] = [100, 200]
    run = benchtwin.run_experiment(experiment, bench="enose", settings=settings)

    assert run.results["reboots"].value == 2


def test_a_seed_fixes_the_run():
    first, again, other = (
        benchtwin.run_experiment("enose", seed=seed, settings={"minutes": 2}) for seed in (3, 3, 4)
    )

    for node, table in first.readings.items():
        pd.testing.assert_frame_equal(table, again.readings[node], check_exact=True)
    assert first.events.equals(again.events)
    assert first.results["road_air"].value == again.results["road_air"].value
    assert first.results["road_air"].value != other.results["road_air"].value


def test_a_bench_without_a_twin_says_what_to_add():
    Path("bench.toml").write_text("[wiring.nodes]\n")

    with pytest.raises(benchtwin.InputError, match=r"places\.NAME\.downwind_m"):
        benchtwin.run_experiment("enose", bench="bench.toml")
