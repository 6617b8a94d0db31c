"""Prints the tables of docs/nremoval.md, and draws its figure.

The page repeats the study of Vega and others, who set static and dynamic real-time optimisation (RTO) over
an NMPC. "The paper" is theirs.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import minimize

from common import Cells, StudyCase, folder, print_kpis, print_table, run_all
from sluiceway import Run, Scenario

PAPER_KPIS = ("OCI", "PE", "AE", "EQ_paper", "dev_NH", "dev_Ntot", "ISE_SO", "ISE_NO")
PLANT_KPIS = ("OCI", "EQ", "EQ_paper", "dev_NH", "dev_Ntot")
OUR_KPIS = (*PLANT_KPIS, "solver_failures")
STRUCTURES = ("fixed", "static-rto", "dynamic-rto", "full")
SHORT_PROFILE = {"influent.profile": "short"}

# The set points at which the PI loops are run, in g/m3.
OXYGEN_SETPOINTS = (0.8, 1.0, 1.2, 1.5, 1.8, 2.1, 2.38, 2.7, 3.0, 3.5, 4.0)
STOCK_NITRATE = 1.67
NITRATE_SETPOINTS = (0.5, 1.0, STOCK_NITRATE, 3.0)

DARK_BLUE = "#1565c0"
PALE_BLUE = "#b9cfe8"
PALE_GREY = "#e8ebee"

# Runs of the PI loops, by their set points of oxygen and nitrate.
LoopRuns = Mapping[tuple[float, float], Run]


class PaperRow(NamedTuple):
    """One row of a table in the paper, with our case that repeats it."""

    case: StudyCase
    figures: tuple[float, ...]  # in the order of PAPER_KPIS; a table may lack the last ones


def static_rto(w1: float = 0, w2: float = 0, w3: float = 0, w4: float = 0, period: str = "8 h") -> StudyCase:
    """Return the case of static RTO on the short profile, with the paper's four weights.

    Args:
        w1: The weight of the operating cost, OCI.
        w2: The weight of the effluent's quality, EQ_paper.
        w3: The penalty on ammonium above its limit.
        w4: The penalty on total nitrogen above its limit.
        period: The time between optimisations, over which the influent is also averaged.
    """
    changes = {
        **SHORT_PROFILE,
        "static.cost.OCI": w1,
        "static.cost.EQ_paper": w2,
        "static.limits.w3.penalty": w3,
        "static.limits.w4.penalty": w4,
        "static.period": period,
        "static_mean.window": period,
    }
    return StudyCase("nremoval/static-rto", changes)


def dynamic_rto(period: str) -> StudyCase:
    """Return the case of dynamic RTO on the short profile. Its horizon and its window equal its period."""
    changes = {
        **SHORT_PROFILE,
        "dynamic.period": period,
        "dynamic.horizon": period,
        "dynamic_mean.window": period,
    }
    return StudyCase("nremoval/dynamic-rto", changes)


# These two rows stand in several of the paper's tables.
_STATIC = PaperRow(static_rto(w1=1, w2=2), (1412.1, 89.62, 1322.5, 7582.8, 2.117, 0.828, 0.174, 0.336))
_DYNAMIC = PaperRow(dynamic_rto("8 h"), (1397.5, 82.95, 1314.6, 7680.2, 2.619, 0.216, 0.195, 0.283))

# The weights of static RTO.
TABLE_3 = {
    "w1 1, w2 2": _STATIC,
    "w1 1": PaperRow(static_rto(w1=1), (1384.6, 90.70, 1293.9, 7739.0, 3.55, 1.283, 0.344, 1.131)),
    "w3 1000, w4 500": PaperRow(
        static_rto(w3=1000, w4=500), (1759.5, 110.13, 1649.4, 7350.5, 0.801, 0.749, 0.206, 0.129)
    ),
    "w2 2, w3 1000, w4 500": PaperRow(
        static_rto(w2=2, w3=1000, w4=500), (2034.0, 108.31, 1925.6, 7335.8, 0.917, 0.757, 0.126, 0.350)
    ),
}
# The structures, on the short profile.
TABLE_4 = {
    "fixed": PaperRow(
        StudyCase("nremoval/fixed", SHORT_PROFILE), (1734.8, 84.87, 1649.9, 7734.8, 0.79, 0.74, 0.086, 0.078)
    ),
    "static-rto": _STATIC,
    "dynamic-rto": _DYNAMIC,
}
# The period of the RTO layer.
TABLE_5 = {
    "static, 1 d": PaperRow(
        static_rto(w1=1, w2=2, period="1 d"), (1402.6, 96.69, 1305.9, 7662.5, 2.669, 1.120)
    ),
    "static, 8 h": _STATIC,
    "static, 4 h": PaperRow(
        static_rto(w1=1, w2=2, period="4 h"), (1428.5, 87.01, 1341.5, 7657.0, 2.462, 0.702)
    ),
    "dynamic, 1 d": PaperRow(dynamic_rto("1 d"), (1420.1, 89.45, 1330.6, 7515.3, 2.781, 0.245)),
    "dynamic, 8 h": _DYNAMIC,
    "dynamic, 6 h": PaperRow(dynamic_rto("6 h"), (1435.3, 120.48, 1314.8, 7574.2, 2.048, 0.679)),
    "dynamic, 4 h": PaperRow(dynamic_rto("4 h"), (1401.1, 89.2, 1312.1, 7596.6, 2.179, 0.683)),
}
# The structures, on the long profile.
TABLE_6 = {
    "fixed": PaperRow(StudyCase("nremoval/fixed"), (1729.0, 72.01, 1657.0, 6870.7, 5.95, 5.92, 0.63, 0.79)),
    "static-rto": PaperRow(
        StudyCase("nremoval/static-rto"), (1405.0, 72.67, 1332.3, 7197.9, 16.25, 6.78, 1.38, 1.40)
    ),
    "dynamic-rto": PaperRow(
        StudyCase("nremoval/dynamic-rto"), (1438.2, 104.65, 1333.4, 7139.8, 13.37, 6.01, 1.16, 0.89)
    ),
    "full": PaperRow(StudyCase("nremoval/full"), (1432.9, 94.39, 1338.6, 7102.9, 12.23, 5.50, 1.01, 0.94)),
}
# Each of these shows how much a setting of the bundled scenarios matters.
OTHER_CHOICES = {
    "dynamic-rto, oxygen floor 0.1": StudyCase("nremoval/dynamic-rto", {"dynamic.limits.floor.min": 0.1}),
    "full, oxygen floor 0.1": StudyCase("nremoval/full", {"dynamic.limits.floor.min": 0.1}),
    "dynamic-rto, horizon 1 d": StudyCase("nremoval/dynamic-rto", {"dynamic.horizon": "1 d"}),
    "full, horizon 8 h": StudyCase("nremoval/full", {"dynamic.horizon": "8 h"}),
    "full, horizon and window 8 h": StudyCase(
        "nremoval/full", {"dynamic.horizon": "8 h", "dynamic_mean.window": "8 h"}
    ),
    "full, short profile": StudyCase("nremoval/full", SHORT_PROFILE),
    "fixed, default solver and accuracy": StudyCase(
        "nremoval/fixed", {"nmpc.solver": "auto", "nmpc.accuracy": 1e-3}
    ),
    "fixed, least violation": StudyCase("nremoval/fixed", {"nmpc.on_infeasible": "least-violation"}),
}


def bundled(names: Sequence[str]) -> dict[str, StudyCase]:
    """Return the cases that run the named N-removal scenarios unchanged."""
    return {name: StudyCase(f"nremoval/{name}") for name in names}


def print_beside_the_paper(title: str, table: Mapping[str, PaperRow]) -> dict[str, Run]:
    """Print a table of the paper, with ours under each row for a relaxed and for a strict ammonium limit.

    The runs with the strict limit are returned, by their rows' labels.
    """
    cases = {}
    for label, row in table.items():
        for limit in ("strict", "relaxed"):
            changes = {**row.case.changes, "ammonium": limit}
            cases[f"{title} {label} {limit}"] = StudyCase(row.case.scenario, changes)
    runs = run_all(cases)

    column_count = min(len(row.figures) for row in table.values())
    kpis = PAPER_KPIS[:column_count]
    lines: list[Cells] = []
    for label, row in table.items():
        lines.append([label, "paper", *(f"{figure:g}" for figure in row.figures[:column_count])])
        for limit in ("relaxed", "strict"):
            run = runs[f"{title} {label} {limit}"]
            lines.append(["", limit, *(run.kpis[name] for name in kpis)])
    print_table(title, ["", "", *kpis], lines)
    return {label: runs[f"{title} {label} strict"] for label in table}


def draw_loops(axes: Axes, loops: LoopRuns, nitrate: float) -> None:
    """Draw the curve that the PI loops trace at one nitrate set point, as their oxygen set point rises."""
    runs = [loops[oxygen, nitrate] for oxygen in OXYGEN_SETPOINTS]
    ammonium = [run.kpis["dev_NH"] for run in runs]
    costs = [run.kpis["OCI"] for run in runs]
    if nitrate == STOCK_NITRATE:
        label = "PI loops, labelled with their oxygen set point"
        axes.plot(ammonium, costs, ".-", color=DARK_BLUE, label=label, zorder=2)
        points = zip(ammonium, costs, strict=True)
        for oxygen, point in zip(OXYGEN_SETPOINTS, points, strict=True):
            axes.annotate(
                f"{oxygen:g}", point, (-5, -11), textcoords="offset points", color=DARK_BLUE, size=8
            )
    else:
        # The pale curves share one entry in the legend.
        shared_label = "at other nitrate set points" if nitrate == NITRATE_SETPOINTS[-1] else None
        axes.plot(ammonium, costs, "-", color=PALE_BLUE, label=shared_label, zorder=1)


def draw_trade_off(loops: LoopRuns, structures: Mapping[str, Run]) -> None:
    """Write docs/nremoval.png: cost against ammonium, for the PI loops and for each structure."""
    figure = Figure((8, 4.6), layout="constrained")
    axes = figure.subplots()
    for nitrate in NITRATE_SETPOINTS:
        draw_loops(axes, loops, nitrate)
    for (name, run), marker in zip(structures.items(), "sD^ov*", strict=True):
        axes.plot(run.kpis["dev_NH"], run.kpis["OCI"], marker, label=name, markersize=7, zorder=3)
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.3)
    ticks = (0, 0.1, 0.2, 0.5, 1, 2, 5)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xlabel="Ammonium above its limit, dev_NH [g/m3 d]", ylabel="Cost, OCI [kWh/d]")
    axes.grid(color=PALE_GREY)
    axes.legend(framealpha=1)
    figure.savefig("docs/nremoval.png", dpi=100)


def run_pi_loops() -> LoopRuns:
    """Run the PI loops at each pair of set points."""
    pairs = list(itertools.product(OXYGEN_SETPOINTS, NITRATE_SETPOINTS))
    cases = {}
    for oxygen, nitrate in pairs:
        changes = {"air.setpoint": oxygen, "recycle.setpoint": nitrate}
        cases[f"pi {oxygen} {nitrate}"] = StudyCase("nremoval/pi", changes)
    return dict(zip(pairs, run_all(cases).values(), strict=True))


def compare_with_pi_loops(paper_structures: Mapping[str, Run]) -> None:
    """Print and draw the runs of the paper's structures, and two of our own, beside the PI loops."""
    loops = run_pi_loops()
    structures = {**paper_structures, **run_all(bundled(["low-oxygen", "economic"]))}
    stock_loops = {f"pi, oxygen {oxygen}": loops[oxygen, STOCK_NITRATE] for oxygen in OXYGEN_SETPOINTS}
    print_kpis("The long profile", structures | stock_loops, OUR_KPIS)
    draw_trade_off(loops, structures)


def run_load_rise_at(oxygen: float, nitrate: float) -> Run:
    """Run the rise in load with constant set points, in g/m3, in place of those of static RTO."""
    changes = {"connections.air.setpoint": float(oxygen), "connections.recycle.setpoint": float(nitrate)}
    return Scenario("nremoval/load-rise").set(changes).run(folder("held"), overwrite=True, report=False)


def print_load_rise() -> None:
    """Print how static RTO meets a rise in load, beside the best constant set points in hindsight."""
    search = minimize(
        lambda setpoints: run_load_rise_at(*setpoints).kpis["objective"],
        [1.5, STOCK_NITRATE],
        method="Nelder-Mead",
        bounds=[(0.5, 8), (0, 10)],
        tol=1e-2,
    )
    oxygen, nitrate = search.x
    runs = run_all({"static RTO": StudyCase("nremoval/load-rise")})
    runs[f"best constants: oxygen {oxygen:.2f}, nitrate {nitrate:.2f}"] = run_load_rise_at(oxygen, nitrate)
    print_kpis("A rise in load", runs, ("objective", *PLANT_KPIS))


def main() -> None:
    """Print all the tables. The last repeats the paper's structures on the generated influent."""
    print_load_rise()
    print_beside_the_paper("Table 3", TABLE_3)
    print_beside_the_paper("Table 4", TABLE_4)
    print_beside_the_paper("Table 5", TABLE_5)
    long_runs = print_beside_the_paper("Table 6", TABLE_6)
    compare_with_pi_loops(long_runs)
    print_kpis("Other choices", run_all(OTHER_CHOICES), OUR_KPIS)
    print_kpis("The generator", run_all(bundled(STRUCTURES), data=None), OUR_KPIS)


if __name__ == "__main__":
    main()
