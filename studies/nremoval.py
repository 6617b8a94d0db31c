"""The tables and the figure of docs/nremoval.md."""

import itertools
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from scipy.optimize import minimize

from common import Case, folder, print_kpis, print_table, run_all
from sluiceway import Run, Scenario

KPIS = ("OCI", "PE", "AE", "EQ_paper", "dev_NH", "dev_Ntot", "ISE_SO", "ISE_NO")
SHORT = {"influent.profile": "short"}
STRUCTURES = ("fixed", "static-rto", "dynamic-rto", "full")
COLUMNS = ("OCI", "EQ", "EQ_paper", "dev_NH", "dev_Ntot", "solver_failures")
OXYGEN = (0.8, 1.0, 1.2, 1.5, 1.8, 2.1, 2.38, 2.7, 3.0, 3.5, 4.0)
NITRATE = (0.5, 1.0, 1.67, 3.0)


def static(w2: float = 2, w1: float = 1, fines: bool = False, period: str = "8 h") -> Case:
    weights = {"static.cost.OCI": w1, "static.cost.EQ_paper": w2}
    penalties = {"static.limits.w3.penalty": 1000 * fines, "static.limits.w4.penalty": 500 * fines}
    return "nremoval/static-rto", SHORT | weights | penalties | {
        "static.period": period,
        "static_mean.window": period,
    }


def dynamic(period: str) -> Case:
    return "nremoval/dynamic-rto", SHORT | dict.fromkeys(
        ("dynamic.period", "dynamic.horizon", "dynamic_mean.window"), period
    )


# Each row has our case and the figures of Vega and others, in the order of KPIS.
_STATIC = static(), (1412.1, 89.62, 1322.5, 7582.8, 2.117, 0.828, 0.174, 0.336)
_DYNAMIC = dynamic("8 h"), (1397.5, 82.95, 1314.6, 7680.2, 2.619, 0.216, 0.195, 0.283)
TABLES: dict[str, dict[str, tuple[Case, tuple[float, ...]]]] = {
    "Table 3": {
        "w1 1, w2 2": _STATIC,
        "w1 1": (static(0), (1384.6, 90.70, 1293.9, 7739.0, 3.55, 1.283, 0.344, 1.131)),
        "w3 1000, w4 500": (static(0, 0, True), (1759.5, 110.13, 1649.4, 7350.5, 0.801, 0.749, 0.206, 0.129)),
        "w2 2, w3 1000, w4 500": (
            static(2, 0, True),
            (2034.0, 108.31, 1925.6, 7335.8, 0.917, 0.757, 0.126, 0.350),
        ),
    },
    "Table 4": {
        "fixed": (("nremoval/fixed", SHORT), (1734.8, 84.87, 1649.9, 7734.8, 0.79, 0.74, 0.086, 0.078)),
        "static-rto": _STATIC,
        "dynamic-rto": _DYNAMIC,
    },
    "Table 5": {
        "static, 1 d": (static(period="1 d"), (1402.6, 96.69, 1305.9, 7662.5, 2.669, 1.120)),
        "static, 8 h": _STATIC,
        "static, 4 h": (static(period="4 h"), (1428.5, 87.01, 1341.5, 7657.0, 2.462, 0.702)),
        "dynamic, 1 d": (dynamic("1 d"), (1420.1, 89.45, 1330.6, 7515.3, 2.781, 0.245)),
        "dynamic, 8 h": _DYNAMIC,
        "dynamic, 6 h": (dynamic("6 h"), (1435.3, 120.48, 1314.8, 7574.2, 2.048, 0.679)),
        "dynamic, 4 h": (dynamic("4 h"), (1401.1, 89.2, 1312.1, 7596.6, 2.179, 0.683)),
    },
    "Table 6": {
        "fixed": (("nremoval/fixed", {}), (1729.0, 72.01, 1657.0, 6870.7, 5.95, 5.92, 0.63, 0.79)),
        "static-rto": (("nremoval/static-rto", {}), (1405.0, 72.67, 1332.3, 7197.9, 16.25, 6.78, 1.38, 1.40)),
        "dynamic-rto": (
            ("nremoval/dynamic-rto", {}),
            (1438.2, 104.65, 1333.4, 7139.8, 13.37, 6.01, 1.16, 0.89),
        ),
        "full": (("nremoval/full", {}), (1432.9, 94.39, 1338.6, 7102.9, 12.23, 5.50, 1.01, 0.94)),
    },
}
CHOICES: dict[str, Case] = {
    "dynamic-rto, oxygen floor 0.1": ("nremoval/dynamic-rto", {"dynamic.limits.floor.min": 0.1}),
    "full, oxygen floor 0.1": ("nremoval/full", {"dynamic.limits.floor.min": 0.1}),
    "dynamic-rto, horizon 1 d": ("nremoval/dynamic-rto", {"dynamic.horizon": "1 d"}),
    "full, horizon 8 h": ("nremoval/full", {"dynamic.horizon": "8 h"}),
    "full, horizon and window 8 h": (
        "nremoval/full",
        {"dynamic.horizon": "8 h", "dynamic_mean.window": "8 h"},
    ),
    "full, short profile": ("nremoval/full", SHORT),
    "fixed, default solver and accuracy": ("nremoval/fixed", {"nmpc.solver": "auto", "nmpc.accuracy": 1e-3}),
    "fixed, least violation": ("nremoval/fixed", {"nmpc.on_infeasible": "least-violation"}),
}


def beside_the_paper(title: str, rows: Mapping[str, tuple[Case, tuple[float, ...]]]) -> dict[str, Run]:
    """Return the runs with the strict limit."""
    runs = {(label, reading): case for label, (case, _) in rows.items() for reading in ("strict", "relaxed")}
    cases = {
        f"{title} {label} {each}": (name, {**keys, "ammonium": each})
        for (label, each), (name, keys) in runs.items()
    }
    done = dict(zip(runs, run_all(cases).values(), strict=True))
    names = KPIS[: min(len(paper) for _, paper in rows.values())]
    cells: list[list[str | float]] = []
    for label, (_, paper) in rows.items():
        cells.append([label, "paper", *(f"{each:g}" for each in paper[: len(names)])])
        cells += [
            ["", each, *(done[label, each].kpis[name] for name in names)] for each in ("relaxed", "strict")
        ]
    print_table(title, ["", "", *names], cells)
    return {label: done[label, "strict"] for label in rows}


def draw(loops: Mapping[tuple[float, float], Run], structures: Mapping[str, Run]) -> None:
    figure = Figure((8, 4.6), layout="constrained")
    axes = figure.subplots()
    for nitrate in NITRATE:
        x, y = ([loops[oxygen, nitrate].kpis[name] for oxygen in OXYGEN] for name in ("dev_NH", "OCI"))
        is_stock = nitrate == 1.67
        label = "PI loops, labelled with their oxygen set point" if is_stock else None
        label = "at other nitrate set points" if nitrate == NITRATE[-1] else label
        axes.plot(
            x,
            y,
            ".-" if is_stock else "-",
            color="#1565c0" if is_stock else "#b9cfe8",
            label=label,
            zorder=1 + is_stock,
        )
        for oxygen, point in zip(OXYGEN * is_stock, zip(x, y, strict=True), strict=False):
            axes.annotate(
                f"{oxygen:g}", point, (-5, -11), textcoords="offset points", color="#1565c0", size=8
            )
    for (name, run), marker in zip(structures.items(), "sD^ov*", strict=True):
        axes.plot(run.kpis["dev_NH"], run.kpis["OCI"], marker, label=name, markersize=7, zorder=3)
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.3)
    ticks = (0, 0.1, 0.2, 0.5, 1, 2, 5)
    axes.set_xticks(ticks, [f"{each:g}" for each in ticks])
    axes.set(xlabel="Ammonium above its limit, dev_NH [g/m3 d]", ylabel="Cost, OCI [kWh/d]")
    axes.grid(color="#e8ebee")
    axes.legend(framealpha=1)
    figure.savefig("docs/nremoval.png", dpi=100)


def against_pi_loops(structures: Mapping[str, Run]) -> None:
    points = list(itertools.product(OXYGEN, NITRATE))
    cases: dict[str, Case] = {
        f"pi {o} {n}": ("nremoval/pi", {"air.setpoint": o, "recycle.setpoint": n}) for o, n in points
    }
    loops = dict(zip(points, run_all(cases).values(), strict=True))
    runs = {**structures, **run_all({name: (f"nremoval/{name}", {}) for name in ("low-oxygen", "economic")})}
    print_kpis("The long profile", runs | {f"pi, oxygen {o}": loops[o, 1.67] for o in OXYGEN}, COLUMNS)
    draw(loops, runs)


def moving_optimum() -> None:
    def held(setpoints: Sequence[float]) -> Run:
        keys = {
            "connections.air.setpoint": float(setpoints[0]),
            "connections.recycle.setpoint": float(setpoints[1]),
        }
        return Scenario("nremoval/load-rise").set(keys).run(folder("held"), overwrite=True, report=False)

    best = minimize(
        lambda x: held(x).kpis["objective"],
        [1.5, 1.67],
        method="Nelder-Mead",
        bounds=[(0.5, 8), (0, 10)],
        tol=1e-2,
    ).x
    runs = run_all({"static RTO": ("nremoval/load-rise", {})})
    runs[f"best constants: oxygen {best[0]:.2f}, nitrate {best[1]:.2f}"] = held(best)
    print_kpis("A rise in load", runs, ("objective", *COLUMNS[:-1]))


def main() -> None:
    moving_optimum()
    against_pi_loops([beside_the_paper(title, rows) for title, rows in TABLES.items()][-1])
    print_kpis("Other choices", run_all(CHOICES), COLUMNS)
    print_kpis(
        "The generator", run_all({name: (f"nremoval/{name}", {}) for name in STRUCTURES}, None), COLUMNS
    )


if __name__ == "__main__":
    main()
