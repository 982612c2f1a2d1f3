"""NH3 and CO2 by diode-laser absorption, de-noised as they are measured (after Leleux 2002)."""

from benchtwin import DenoiseEstimator, LaserSpectrometer, Run, allan_deviation

TOTAL_SCCM = 100
NH3_CYLINDER_PPM = 100
CO2_CYLINDER_PPM = 1_000_000


def experiment(run: Run, nh3_ppm: float = 6, co2_ppm: float = 8000, hours: float = 4) -> None:
    """Hold a background for so many `hours`, then the given mixture for as long."""
    dilute(run, nh3_ppm=4, co2_ppm=2000)
    run.wait(600)  # to flush the cell and its walls

    gas = run.sample(LaserSpectrometer(run.bench), every=60)
    for name in ("NH3", "CO2"):
        channels = [f"{name}_ppm", f"{name}_ppm_sd"]  # A scan that fitted badly counts for less.
        run.estimate(DenoiseEstimator(stated_sd=True), on=gas, channels=channels, name=name)
    run.wait(hours * 3600)

    background = run.readings(gas)
    allan = allan_deviation(background["time_s"], background["NH3_ppm"])
    run.log(
        f"NH3 scatters by {background['NH3_ppm'].std():.2f} ppm. Averaged over"
        f" {allan.best_tau_s / 60:.0f} min, its detection limit is {allan.detection_limit:.2f} ppm"
    )

    dilute(run, nh3_ppm, co2_ppm)
    run.wait(hours * 3600)


def dilute(run: Run, nh3_ppm: float, co2_ppm: float) -> None:
    ammonia_sccm = TOTAL_SCCM * nh3_ppm / NH3_CYLINDER_PPM
    carbon_dioxide_sccm = TOTAL_SCCM * co2_ppm / CO2_CYLINDER_PPM
    run.bench.nitrogen.set_flow(sccm=TOTAL_SCCM - ammonia_sccm - carbon_dioxide_sccm)
    run.bench.ammonia.set_flow(sccm=ammonia_sccm)
    run.bench.carbon_dioxide.set_flow(sccm=carbon_dioxide_sccm)
    run.log(f"diluting to {nh3_ppm:g} ppm NH3 and {co2_ppm:g} ppm CO2")
