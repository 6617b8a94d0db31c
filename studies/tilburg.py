"""Prints Tilburg's table in docs/calibration.md: how well a fitted model foretells a real plant.

The model is fitted to the first days of the readings, and judged on the rest. The readings lie in the folder
`calibration`, beside the IWA files.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import sluiceway
from common import Cells, data_beside, folder, print_table
from sluiceway.analysis.calibration.result import Calibration
from sluiceway.units import DAY

FITTED_DAYS = 25
ROWS_AHEAD = 8  # the filter looks two hours ahead, and the log has a row each 15 min
SENSORS = ("NH4", "NO3")  # those that are judged
TANKS = ("facultative", "aerobic1", "aerobic2", "aerobic3")
# The plant's parameters that are fitted, each with its least and its greatest value.
BOUNDS = {
    **{f"{tank}.alpha": (0.05, 3) for tank in TANKS},
    "anoxic.alpha": (0.01, 3),
    "steepness": (0.5, 3),
    "Q_int": (5e4, 1e6),
    "kinetics.mu_A": (0.1, 1.5),
    "kinetics.b_H": (0.05, 1),
    "kinetics.K_NH": (0.05, 5),
    "kinetics.K_OA": (0.02, 2),
    "kinetics.K_OH": (0.02, 2),
    "kinetics.K_NO": (0.05, 5),
    "COD": (200, 700),
    "TKN": (30, 100),
    "ready": (0.1, 0.75),
    "V_sewer": (500, 2e5),
    "washOff": (0, 1),
    "morning": (-1, 1),
    "noon": (-1, 1),
}


def fit_model(data: Path) -> Calibration:
    """Fit the plant's parameters to the first days of the readings in the folder `data`."""
    # With the library's oxygen transfer, ammonium would stay beyond its sensor's range, and have no slope.
    first_guesses = {f"plant.parameters.{tank}.alpha": 0.9 for tank in TANKS}
    return sluiceway.calibrate(
        sluiceway.Scenario("tilburg/open-loop", data=data).set(first_guesses),
        data / "tilburg_online.csv",
        {f"plant.{name}": bounds for name, bounds in BOUNDS.items()},
        folder("fit"),
        noise={"NH4": 1, "NO3": 0.5, "DO_*": 2},
        until=FITTED_DAYS * DAY,
        overwrite=True,
        progress=True,
    )


def filter_log(data: Path, fitted: Mapping[str, float], inputs: str) -> pd.DataFrame:
    """Run the filter on the fitted model, and return the logged signals.

    Args:
        data: The folder of the readings.
        fitted: The fitted values, under keys such as "plant.COD".
        inputs: Whether the coming flow, temperature and air are "known" to the forecast, or "held".
    """
    parameters = {key.replace(".", ".parameters.", 1): value for key, value in fitted.items()}
    scenario = sluiceway.Scenario("tilburg/filter", data=data).set({**parameters, "inputs": inputs})
    return scenario.run(folder(inputs), overwrite=True).signals().iloc[:-1]


def judged_rmse(forecasts: pd.Series, readings: pd.Series) -> float:
    """Return the RMS error, after the fitted days, of forecasts that are logged when they are made."""
    misses = forecasts.shift(ROWS_AHEAD) - readings
    judged_misses = misses[readings.index > FITTED_DAYS * DAY]
    return float(np.sqrt(np.mean(judged_misses**2)))


def filter_errors(log: pd.DataFrame) -> list[float]:
    """Return each sensor's RMSE for the filter's forecast of its reading, which includes any bias."""
    errors = []
    for sensor in SENSORS:
        forecasts = log[f"ekf.ahead.{sensor}"] + log.get(f"ekf.bias.{sensor}", 0)
        errors.append(judged_rmse(forecasts, log[f"online.{sensor}"]))
    return errors


def persistence_errors(log: pd.DataFrame) -> list[float]:
    """Return each sensor's RMSE for the simplest forecast: that its reading stays as it is."""
    return [judged_rmse(log[f"online.{sensor}"], log[f"online.{sensor}"]) for sensor in SENSORS]


def main() -> None:
    """Fit the model, and print the errors of its simulation and its forecasts beside two simple rivals."""
    data = data_beside("calibration")
    if data is None:
        print("Tilburg is left out, as its readings were not found.")
        return
    fit = fit_model(data)
    print(fit)
    scores = [fit.summary["columns"][sensor]["judged"] for sensor in SENSORS]
    log_with_known = filter_log(data, fit.values, "known")
    log_with_held = filter_log(data, fit.values, "held")
    rows: list[Cells] = [
        ["The fitted period's mean", *(score["rmse_of_mean"] for score in scores)],
        ["Free simulation", *(score["rmse"] for score in scores)],
        ["The reading two hours before", *persistence_errors(log_with_known)],
        ["The filter's forecast, with known inputs", *filter_errors(log_with_known)],
        ["The filter's forecast, with held inputs", *filter_errors(log_with_held)],
    ]
    print_table("RMSE on days 25 to 40", ["", "Ammonium", "Nitrate"], rows)


if __name__ == "__main__":
    main()
