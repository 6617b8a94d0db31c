"""BSM1's table in docs/calibration.md: four planted parameters, from a week of noisy sensors."""

import time

import numpy as np

import sluiceway
from common import DATA, folder, print_table

PLANTED = {"kinetics.mu_A": 0.45, "kinetics.K_OA": 0.5, "kinetics.b_H": 0.35, "kinetics.eta_g": 0.65}
NOISES = {f"tank{n}.S_O": 0.25 for n in (3, 4, 5)} | dict.fromkeys(
    ("tank2.S_NO", "tank3.S_NH", "tank5.S_NH"), 0.5
)


def main() -> None:
    week = sluiceway.Scenario("bsm1/open-loop", data=DATA).set({"duration": "7 d", "log_period": "15 min"})
    true = week.set({f"plant.parameters.{name}": value for name, value in PLANTED.items()})
    run = true.run(folder("true"), overwrite=True)
    readings = run.signals(*(f"plant.{name}" for name in NOISES))
    readings += np.random.default_rng(0).normal(size=readings.shape) * list(NOISES.values())
    readings.to_csv(file := run.folder / "readings.csv", index_label="time [s]")
    began = time.perf_counter()
    fit = sluiceway.calibrate(
        week,
        file,
        [f"plant.{name}" for name in PLANTED],
        folder("fit"),
        noise={f"plant.{name}": each for name, each in NOISES.items()},
        overwrite=True,
        progress=True,
    )
    print(fit)
    found = {name: fit.summary["parameters"][f"plant.{name}"] for name in PLANTED}
    print_table(
        f"Planted parameters, in {time.perf_counter() - began:.0f} s",
        ["", "Start", "Planted", "Fitted", "From", "To"],
        (
            [name, each["start"], PLANTED[name], each["value"], *each["interval"]]
            for name, each in found.items()
        ),
    )


if __name__ == "__main__":
    main()
