from benchtwin import run_experiment


def test_the_same_seed_gives_the_same_run(btex_run):
    again, other = run_experiment("btex", seed=1), run_experiment("btex", seed=2)
    assert again.readings["shift"].equals(btex_run.readings["shift"])
    assert again.estimates["mixture"].equals(btex_run.estimates["mixture"])
    assert again.results == btex_run.results != other.results


def test_it_stops_early_with_an_honest_interval():
    runs = [run_experiment("btex", seed=seed) for seed in range(3, 8)]
    results = [result for run in runs for result in run.results.values()]
    assert sum(abs(r.value - r.truth) <= 1.96 * r.sd for r in results) >= 8
    assert sum(run.exposures[0].time_saved_s > 360 for run in runs) >= 4


def test_a_trace_of_benzene_is_waited_for_and_found():
    trace = {"twin.liquids.bottles.sample": {"benzene_ppb": 300, "ethylbenzene_ppb": 500}}
    for seed in range(3):
        assert (
            not run_experiment("btex", seed=seed, settings=trace).results["benzene"].is_below_limit
        )


def test_toluene_is_not_reported_as_benzene_once_it_is_named():
    settings = {"twin.liquids.bottles.sample": {"toluene_ppb": 300}, "interferents": "toluene"}
    run = run_experiment("btex", settings=settings)
    assert list(run.results) == ["benzene", "ethylbenzene"]
    assert run.results["benzene"].is_below_limit
    assert run.events["text"].str.contains("toluene").any()


def test_the_array_tells_which_analytes_a_sample_lacks():
    run = run_experiment("btex-array", settings={"sample": "toluene"})
    toluene = run.results["toluene"]
    assert abs(toluene.value - 800) < 3 * toluene.sd
    assert str(run.results["benzene"]).startswith("below")
    assert str(run.results["ethylbenzene"]).startswith("below")
    assert not run.events["text"].str.startswith("gave up").any()


def test_a_film_that_keeps_its_analyte_is_reported_and_allowed_for():
    settings = {"twin.saw.irreversible_share": 0.2, "samples": "low,medium"}
    run = run_experiment("phosmet", settings=settings)
    assert all(abs(r.value - r.truth) < 3 * r.sd for r in run.results.values())
    assert run.events["text"].str.contains("did not flush out").any()
