from collections import Counter

from benchtwin import run_experiment


def test_the_same_seed_gives_the_same_run(btex_run):
    again, other = run_experiment("btex", seed=1), run_experiment("btex", seed=2)
    assert again.readings["shift"].equals(btex_run.readings["shift"])
    assert again.estimates["mixture"].equals(btex_run.estimates["mixture"])
    assert again.results == btex_run.results != other.results


def test_over_100_seeds_it_stops_early_with_an_honest_interval():
    hits, early_stops = Counter(), 0
    for seed in range(100):
        run = run_experiment("btex", seed=seed)
        for name, result in run.results.items():
            hits[name] += abs(result.value - result.truth) <= 1.96 * result.sd
        is_precise = all(r.sd_measurement <= 0.1 * r.value for r in run.results.values())
        early_stops += is_precise and run.exposures[0].time_saved_s > 360
    assert 90 <= hits["benzene"] <= 99
    assert 90 <= hits["ethylbenzene"] <= 99
    assert early_stops >= 75
