"""The tables of docs/mbr.md."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sluiceway
from common import WORKERS, print_kpis, print_table, run_all
from sluiceway.control.scheduling.scheduler import Scheduler
from sluiceway.control.scheduling.stages import Candidate, Stages
from sluiceway.running.scenario import build_system
from sluiceway.units import DAY

KPIS = ("holdup_min", "holdup_max", "overflow", "dev_NH4", "dev_NOX", "excess_air", "solver_failures")
TIMES = ("time_offspec", "time_economic", "time_flexibility", "time_ecological")
Row = list[str | float]


def scheduler_at(run: sluiceway.Run, day: int, method: str) -> Scheduler:
    """Return a scheduler that has the estimate of that day's start."""
    changes = {"dps.method": method, "dps.time_limit": "1 h"}
    parts = build_system(sluiceway.Scenario("mbr/scheduled").set(changes)).wiring.components
    scheduler, logged = parts["dps"], run.signals().loc[day * DAY]
    assert isinstance(scheduler, Scheduler)
    scheduler.received["forecast"] = parts["forecast"].published["future"]
    known = {f"state.{name.removeprefix('ekf.')}": value for name, value in logged.items()}
    known["measured.feed.Q"] = logged["flow.output"]
    scheduler.u[:] = [known.get(port.name, port.default) for port in scheduler.inputs]
    return scheduler


def measures(plan: Candidate) -> list[float]:
    """Hours in each strategy, the squared excess air, and the integral of ammonium."""
    task, (edges, moves, _) = plan.problem.task, plan.course
    days, predicted = np.diff(edges) / DAY, task.predict(edges, moves, None).outputs
    air, ammonium = moves[:, 2] * task.moves.scale[2], predicted[:, task.dynamics.watch("effluent.S_NH4")]
    return [
        *(round(24 * each, 2) for each in plan.days().values()),
        round(days @ np.maximum(air - 600, 0) ** 2, 1),
        float(days @ ammonium),
    ]


def solve(run: sluiceway.Run, day: int, method: str) -> tuple[Row, Row]:
    began = time.process_time()
    outcome = scheduler_at(run, day, method).search(day * DAY).run()
    seconds, best = time.process_time() - began, outcome.best
    assert best is not None
    task, sequence = best.problem.task, best.problem.sequence
    coarse = Stages.uniform(task, sequence, 4).solve(best.course, np.inf)
    fine = Stages.uniform(task, sequence, task.intervals).solve(best.course, np.inf)
    grids = [figure for each in (coarse, best, fine) for figure in (each.problem.size, each.cost)]
    order = "-".join(str(each.priority) for each in sequence)
    return [str(day), method, order, *measures(best), best.cost, outcome.subproblems, round(seconds)], [
        str(day),
        *grids,
    ]


def estimation(run: sluiceway.Run) -> list[Row]:
    signals, rows = run.signals().iloc[::3], []
    for name in ("S_O2", "S_I", "S_S", "S_NH4", "S_NOX", "S_ALK", "X_I", "X_S", "X_H", "X_STO", "X_A"):
        row: Row = [name]
        for tank in ("buffer", "anoxic", "aerobic"):
            true = signals[f"plant.{tank}.{name}"].loc[DAY:]
            error = np.sqrt(((signals[f"ekf.{tank}.{name}"].loc[DAY:] - true) ** 2).mean())
            row.append(f"{100 * error / true.mean():.1f}" if true.mean() > 0.01 else "-")
        rows.append(row)
    return rows


def main() -> None:
    runs = run_all(
        {"open loop": ("mbr/open-loop", {})} | {f"seed {n}": ("mbr/scheduled", {"seed": n}) for n in range(5)}
    )
    print_kpis("Closed loop", runs, KPIS)
    del runs["open loop"]
    print_kpis("Days in each strategy", runs, TIMES)
    plans = np.concatenate([run.solves().query("component == 'dps'").seconds for run in runs.values()])
    wall = [run.summary["provenance"]["wall_seconds"] for run in runs.values()]
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"\nA plan takes {np.median(plans):.0f} s (median), at most {plans.max():.0f} s.")
    print(f"A run takes {min(wall):.0f} to {max(wall):.0f} s and {memory:.0f} MB.")
    print(
        "The least estimate is "
        f"{min(run.signals().filter(like='ekf.').min().min() for run in runs.values())}."
    )
    print_table("Errors of the estimates", ["", "buffer", "anoxic", "aerobic"], estimation(runs["seed 0"]))
    cases = [
        (runs["seed 0"], day, method) for day in range(8) for method in ("outer-approximation", "enumeration")
    ]
    with ProcessPoolExecutor(WORKERS) as pool:
        searches, grids = zip(*pool.map(solve, *zip(*cases, strict=True)), strict=True)
    hours = [f"{name.removeprefix('time_')}, h" for name in TIMES]
    print_table(
        "Search",
        ["Day", "Method", "Sequence", *hours, "excess air", "ammonium", "cost", "subproblems", "s"],
        searches,
    )
    print_table(
        "Grids",
        [
            "Day",
            *(f"{grid}: {what}" for grid in ("coarse", "refined", "fine") for what in ("variables", "cost")),
        ],
        grids[::2],
    )


if __name__ == "__main__":
    main()
