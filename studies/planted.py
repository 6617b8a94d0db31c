"""Prints BSM1's table in docs/calibration.md: four planted parameters, fitted to a week of noisy sensors."""

import time
from pathlib import Path

import numpy as np

import sluiceway
from common import DATA, Cells, folder, print_table

PLANTED = {"kinetics.mu_A": 0.45, "kinetics.K_OA": 0.5, "kinetics.b_H": 0.35, "kinetics.eta_g": 0.65}
# The standard deviation of each sensor, in g/m3.
NOISES = {
    "plant.tank3.S_O": 0.25,
    "plant.tank4.S_O": 0.25,
    "plant.tank5.S_O": 0.25,
    "plant.tank2.S_NO": 0.5,
    "plant.tank3.S_NH": 0.5,
    "plant.tank5.S_NH": 0.5,
}


def write_readings(scenario: sluiceway.Scenario) -> Path:
    """Run a scenario with the planted values, write its sensors' noisy readings, and return that file."""
    true_plant = scenario.set({f"plant.parameters.{name}": value for name, value in PLANTED.items()})
    run = true_plant.run(folder("true"), overwrite=True)
    readings = run.signals(*NOISES)
    readings += np.random.default_rng(0).normal(size=readings.shape) * list(NOISES.values())
    file = run.folder / "readings.csv"
    readings.to_csv(file, index_label="time [s]")
    return file


def main() -> None:
    """Fit the parameters from their usual values, and print how near the planted ones they come."""
    week = sluiceway.Scenario("bsm1/open-loop", data=DATA).set({"duration": "7 d", "log_period": "15 min"})
    readings = write_readings(week)
    keys = [f"plant.{name}" for name in PLANTED]
    began = time.perf_counter()
    fit = sluiceway.calibrate(
        week, readings, keys, folder("fit"), noise=NOISES, overwrite=True, progress=True
    )
    print(fit)
    seconds = time.perf_counter() - began

    rows: list[Cells] = []
    for name, planted in PLANTED.items():
        parameter = fit.summary["parameters"][f"plant.{name}"]
        rows.append([name, parameter["start"], planted, parameter["value"], *parameter["interval"]])
    header = ["", "Start", "Planted", "Fitted", "From", "To"]
    print_table(f"Planted parameters, in {seconds:.0f} s", header, rows)


if __name__ == "__main__":
    main()
