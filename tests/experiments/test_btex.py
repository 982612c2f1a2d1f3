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
    assert early_stops >= 85


def test_the_array_tells_which_analytes_a_sample_lacks():
    run = run_experiment("btex-array", settings={"sample": "toluene"})
    toluene = run.results["toluene"]
    assert abs(toluene.value - 800) < 3 * toluene.sd
    assert str(run.results["benzene"]).startswith("below")
    assert str(run.results["ethylbenzene"]).startswith("below")
    assert not run.events["text"].str.startswith("gave up").any()


def test_a_film_that_keeps_its_analyte_is_reported_and_allowed_for():
    run = run_experiment("phosmet", settings={"twin.saw.irreversible_share": 0.2})
    assert all(abs(r.value - r.truth) < 3 * r.sd for r in run.results.values())
    assert run.events["text"].str.contains("did not flush out").any()
