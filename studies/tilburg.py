"""Tilburg's table in docs/calibration.md. Its readings lie in `calibration`, beside the IWA files."""

from pathlib import Path

import numpy as np

import sluiceway
from common import DATA, folder, print_table

DAY, FITTED_DAYS, AHEAD = 86400, 25, 8  # the last in rows of 15 min
TANKS = ("facultative", "aerobic1", "aerobic2", "aerobic3")
BOUNDS = {f"{tank}.alpha": (0.05, 3) for tank in TANKS} | {
    "anoxic.alpha": (0.01, 3), "steepness": (0.5, 3), "Q_int": (5e4, 1e6),
    "kinetics.mu_A": (0.1, 1.5), "kinetics.b_H": (0.05, 1), "kinetics.K_NH": (0.05, 5),
    "kinetics.K_OA": (0.02, 2), "kinetics.K_OH": (0.02, 2), "kinetics.K_NO": (0.05, 5),
    "COD": (200, 700), "TKN": (30, 100), "ready": (0.1, 0.75), "V_sewer": (500, 2e5), "washOff": (0, 1),
    "morning": (-1, 1), "noon": (-1, 1),
}  # fmt: skip


def forecast_errors(data: Path, changes: dict[str, object]) -> tuple[list[float], list[float]]:
    """Return the judged period's RMSE of the forecast reading, and of the reading two hours before."""
    run = (
        sluiceway.Scenario("tilburg/filter", data=data)
        .set(changes)
        .run(folder(str(changes["inputs"])), overwrite=True)
    )
    logged, errors = run.signals().iloc[:-1], list[list[float]]()
    for name in ("NH4", "NO3"):
        guesses = logged[f"ekf.ahead.{name}"] + logged.get(f"ekf.bias.{name}", 0), logged[f"online.{name}"]
        misses = ((each.shift(AHEAD) - guesses[1])[logged.index > FITTED_DAYS * DAY] for each in guesses)
        errors.append([float(np.sqrt(np.mean(each**2))) for each in misses])
    return [each[0] for each in errors], [each[1] for each in errors]


def main() -> None:
    if not DATA or not (data := Path(DATA).parent / "calibration").is_dir():
        print("Tilburg is left out, as its readings were not found.")
        return
    # With the library's oxygen transfer, ammonium would stay beyond its sensor's range, and have no slope.
    start = sluiceway.Scenario("tilburg/open-loop", data=data).set(
        {f"plant.parameters.{tank}.alpha": 0.9 for tank in TANKS}
    )
    fit = sluiceway.calibrate(
        start,
        data / "tilburg_online.csv",
        {f"plant.{name}": each for name, each in BOUNDS.items()},
        folder("fit"),
        noise={"NH4": 1, "NO3": 0.5, "DO_*": 2},
        until=FITTED_DAYS * DAY,
        overwrite=True,
        progress=True,
    )
    print(fit)
    values = {key.replace(".", ".parameters.", 1): value for key, value in fit.values.items()}
    judged = [fit.summary["columns"][name]["judged"] for name in ("NH4", "NO3")]
    (known, earlier), (held, _) = (
        forecast_errors(data, {**values, "inputs": each}) for each in ("known", "held")
    )
    print_table(
        "RMSE on days 25 to 40",
        ["", "Ammonium", "Nitrate"],
        [
            ["The fitted period's mean", *(each["rmse_of_mean"] for each in judged)],
            ["Free simulation", *(each["rmse"] for each in judged)],
            ["The reading two hours before", *earlier],
            ["The filter's forecast, with known inputs", *known],
            ["The filter's forecast, with held inputs", *held],
        ],
    )


if __name__ == "__main__":
    main()
