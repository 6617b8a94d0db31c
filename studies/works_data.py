"""Writes the made-up fortnight of scenarios/works: a daily pattern, a weekend, one rain, and a tariff."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "scenarios" / "works"


def main() -> None:
    dates = pd.date_range("2025-03-03", "2025-03-17", freq="h", name="Date")
    days, hours, is_weekend = np.arange(len(dates)) / 24, dates.hour.to_numpy(), dates.day_of_week >= 5
    random = np.random.default_rng(19)

    def daily(depth: float, peak: float) -> np.ndarray:
        angle = 2 * np.pi * (hours - peak) / 24
        pattern = 1 + depth * (np.cos(angle - 0.6) + 0.5 * np.cos(2 * angle))
        return np.asarray(pattern * np.where(is_weekend, 0.92, 1.03) * random.normal(1, 0.02, len(dates)))

    dry = 365 * daily(0.28, 11)
    flow = dry + 380 * np.exp(-(((days - 3.7) / 0.22) ** 2))
    cod, ammonium, phosphate = (
        mean * daily(depth, peak) * dry / flow
        for mean, depth, peak in ((520, 0.15, 13), (36, 0.16, 10), (4.4, 0.12, 11))
    )
    columns = {
        "Flow [m3/h]": flow.round(),
        "COD [mg/L]": cod.round(),
        "NH4 [mg N/L]": ammonium.round(1),
        "TKN [mg N/L]": (ammonium + 0.034 * cod).round(1),
        "PO4 [mg P/L]": phosphate.round(2),
        "TP [mg P/L]": (phosphate + 0.0095 * cod).round(2),
        "TSS [mg/L]": (0.6 * cod).round(),
        "T [degC]": (
            13 + 0.05 * days + 0.3 * np.sin(2 * np.pi * (hours - 10) / 24) - 3 * (1 - dry / flow)
        ).round(1),
    }
    price = np.select(
        [(hours < 6) | (hours >= 22), is_weekend, (hours >= 17) & (hours < 20)], [0.14, 0.18, 0.32], 0.22
    )
    for name, table in (("influent", columns), ("tariff", {"price [EUR/kWh]": price})):
        pd.DataFrame(table, dates).to_csv(
            FOLDER / f"{name}.csv", date_format="%Y-%m-%d %H:%M", lineterminator="\n"
        )


if __name__ == "__main__":
    main()
