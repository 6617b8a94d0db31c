"""Writes the made-up fortnight of scenarios/works: a daily pattern, a weekend, one rain, and a tariff."""

from pathlib import Path

import numpy as np
import pandas as pd

from sluiceway.arrays import Floats

FOLDER = Path(__file__).parents[1] / "scenarios" / "works"
SEED = 19

# Each of these has an entry for each hourly row.
DATES = pd.date_range("2025-03-03", "2025-03-17", freq="h", name="Date")
DAYS = np.arange(len(DATES)) / 24
HOURS = DATES.hour.to_numpy()  # of the day
IS_WEEKEND = DATES.day_of_week >= 5


def daily_pattern(random: np.random.Generator, depth: float, peak: float) -> Floats:
    """Return factors around one that follow the time of day, are lower at weekends, and have 2 % of noise.

    Args:
        random: The source of the noise.
        depth: The amplitude of the daily wave, as a share of the mean.
        peak: The hour of the day near which the factors are highest.
    """
    angle = 2 * np.pi * (HOURS - peak) / 24
    waves = 1 + depth * (np.cos(angle - 0.6) + 0.5 * np.cos(2 * angle))
    weekly = np.where(IS_WEEKEND, 0.92, 1.03)
    noise = random.normal(1, 0.02, len(DATES))
    return np.asarray(waves * weekly * noise)


def influent() -> dict[str, Floats]:
    """Return the columns of influent.csv. The rain on the fourth day dilutes and cools the sewage."""
    random = np.random.default_rng(SEED)
    dry_flow = 365 * daily_pattern(random, depth=0.28, peak=11)
    rain_flow = 380 * np.exp(-(((DAYS - 3.7) / 0.22) ** 2))
    flow = dry_flow + rain_flow
    cod = 520 * daily_pattern(random, depth=0.15, peak=13) * dry_flow / flow
    ammonium = 36 * daily_pattern(random, depth=0.16, peak=10) * dry_flow / flow
    phosphate = 4.4 * daily_pattern(random, depth=0.12, peak=11) * dry_flow / flow
    dry_temperature = 13 + 0.05 * DAYS + 0.3 * np.sin(2 * np.pi * (HOURS - 10) / 24)
    temperature = dry_temperature - 3 * (1 - dry_flow / flow)
    return {
        "Flow [m3/h]": flow.round(),
        "COD [mg/L]": cod.round(),
        "NH4 [mg N/L]": ammonium.round(1),
        "TKN [mg N/L]": (ammonium + 0.034 * cod).round(1),
        "PO4 [mg P/L]": phosphate.round(2),
        "TP [mg P/L]": (phosphate + 0.0095 * cod).round(2),
        "TSS [mg/L]": (0.6 * cod).round(),
        "T [degC]": temperature.round(1),
    }


def tariff() -> dict[str, Floats]:
    """Return the column of tariff.csv. Nights are cheapest, and the evenings of working days dearest."""
    is_night = (HOURS < 6) | (HOURS >= 22)
    is_evening = (HOURS >= 17) & (HOURS < 20)
    # The first condition that holds gives the price.
    price = np.select([is_night, IS_WEEKEND, is_evening], [0.14, 0.18, 0.32], default=0.22)
    return {"price [EUR/kWh]": price}


def write(name: str, columns: dict[str, Floats]) -> None:
    """Write columns beside their dates, into the named file of the works' folder."""
    table = pd.DataFrame(columns, DATES)
    table.to_csv(FOLDER / name, date_format="%Y-%m-%d %H:%M", lineterminator="\n")


def main() -> None:
    write("influent.csv", influent())
    write("tariff.csv", tariff())


if __name__ == "__main__":
    main()
