"""Prints the tables of docs/mbr.md, on a membrane bioreactor whose scheduler switches between strategies."""

import resource
import time
from collections.abc import Collection
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import sluiceway
from common import WORKERS, Cells, StudyCase, print_kpis, print_table, run_all, wall_seconds
from sluiceway.control.scheduling.scheduler import Scheduler
from sluiceway.control.scheduling.stages import Candidate, Stages
from sluiceway.running.scenario import build_system
from sluiceway.units import DAY

KPIS = ("holdup_min", "holdup_max", "overflow", "dev_NH4", "dev_NOX", "excess_air", "solver_failures")
STRATEGIES = ("offspec", "economic", "flexibility", "ecological")
SEEDS = range(5)

# The table of the filter's errors.
TANKS = ("buffer", "anoxic", "aerobic")
STATES = ("S_O2", "S_I", "S_S", "S_NH4", "S_NOX", "S_ALK", "X_I", "X_S", "X_H", "X_STO", "X_A")
ROWS_PER_SAMPLE = 3  # of the log
LEAST_MEAN = 0.01  # a state whose mean is no greater gets no relative error

# The tables of the scheduler's search.
DAYS = range(8)
METHODS = ("outer-approximation", "enumeration")
COARSE_BLOCKS = 4  # how many values each move has in a stage, on the coarse grid
AIR_MOVE = 2  # the place of u_air among the scheduler's moves
CRITICAL_AIR = 600  # the economic strategy pays for u_air above this


class SearchRows(NamedTuple):
    """What one search for a plan adds to the two tables."""

    search: Cells
    grids: Cells


def print_effort(runs: Collection[sluiceway.Run]) -> None:
    """Print the time that plans and whole runs took, and the peak memory of a worker."""
    plan_seconds = np.concatenate([run.solves().query("component == 'dps'").seconds for run in runs])
    run_seconds = [wall_seconds(run) for run in runs]
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"\nA plan takes {np.median(plan_seconds):.0f} s (median), at most {plan_seconds.max():.0f} s.")
    print(f"A run takes {min(run_seconds):.0f} to {max(run_seconds):.0f} s and {megabytes:.0f} MB.")


def print_least_estimate(runs: Collection[sluiceway.Run]) -> None:
    """Print the least value that the filter ever gave, which shows whether any estimate was negative."""
    least = min(run.signals().filter(like="ekf.").min().min() for run in runs)
    print(f"The least estimate is {least}.")


def print_estimation_errors(run: sluiceway.Run) -> None:
    """Print the filter's RMS error after the first day, in per cent of each state's true mean."""
    signals = run.signals().iloc[::ROWS_PER_SAMPLE].loc[DAY:]
    rows = []
    for state in STATES:
        row = [state]
        for tank in TANKS:
            truth = signals[f"plant.{tank}.{state}"]
            estimate = signals[f"ekf.{tank}.{state}"]
            error = np.sqrt(((estimate - truth) ** 2).mean())
            row.append(f"{100 * error / truth.mean():.1f}" if truth.mean() > LEAST_MEAN else "-")
        rows.append(row)
    print_table("Errors of the estimates", ["", *TANKS], rows)


def scheduler_at(run: sluiceway.Run, day: int, method: str) -> Scheduler:
    """Return a new scheduler that searches by `method`, with the run's estimate at the start of a day."""
    scenario = sluiceway.Scenario("mbr/scheduled").set({"dps.method": method, "dps.time_limit": "1 h"})
    components = build_system(scenario).wiring.components
    scheduler = components["dps"]
    assert isinstance(scheduler, Scheduler)
    scheduler.received["forecast"] = components["forecast"].published["future"]
    logged = run.signals().loc[day * DAY]
    inputs = {f"state.{name.removeprefix('ekf.')}": value for name, value in logged.items()}
    inputs["measured.feed.Q"] = logged["flow.output"]
    scheduler.u[:] = [inputs.get(port.name, port.default) for port in scheduler.inputs]
    return scheduler


def measures(plan: Candidate) -> list[float]:
    """Return a plan's hours in each strategy, then its integrals of squared excess air and of ammonium."""
    task = plan.problem.task
    course = plan.course
    interval_days = np.diff(course.edges) / DAY
    outputs = task.predict(course.edges, course.moves, None).outputs
    ammonium = outputs[:, task.dynamics.watch("effluent.S_NH4")]
    air = course.moves[:, AIR_MOVE] * task.moves.scale[AIR_MOVE]
    excess_air = np.maximum(air - CRITICAL_AIR, 0)
    hours = [round(24 * days, 2) for days in plan.days().values()]
    return [*hours, round(interval_days @ excess_air**2, 1), float(interval_days @ ammonium)]


def grid_figures(refined: Candidate) -> list[float]:
    """Return the number of variables and the cost on a coarse grid, on a plan's own, and on the finest."""
    task = refined.problem.task
    sequence = refined.problem.sequence
    coarse = Stages.uniform(task, sequence, COARSE_BLOCKS).solve(refined.course, np.inf)
    fine = Stages.uniform(task, sequence, task.intervals).solve(refined.course, np.inf)
    figures: list[float] = []
    for plan in (coarse, refined, fine):
        figures += [plan.problem.size, plan.cost]
    return figures


def search(run: sluiceway.Run, day: int, method: str) -> SearchRows:
    """Search for the best plan from the run's estimate at the start of a day, and describe that plan."""
    began = time.process_time()
    outcome = scheduler_at(run, day, method).search(day * DAY).run()
    seconds = time.process_time() - began
    best = outcome.best
    assert best is not None
    grids = grid_figures(best)
    priorities = "-".join(str(strategy.priority) for strategy in best.problem.sequence)
    return SearchRows(
        search=[
            str(day),
            method,
            priorities,
            *measures(best),
            best.cost,
            outcome.subproblems,
            round(seconds),
        ],
        grids=[str(day), *grids],
    )


def print_searches(run: sluiceway.Run) -> None:
    """Print the plan that each method finds on each day, and what the first's plans cost on other grids."""
    with ProcessPoolExecutor(WORKERS) as pool:
        jobs = {(day, method): pool.submit(search, run, day, method) for day in DAYS for method in METHODS}
        rows = {key: job.result() for key, job in jobs.items()}

    hours = [f"{strategy}, h" for strategy in STRATEGIES]
    search_header = [
        "Day",
        "Method",
        "Sequence",
        *hours,
        "excess air",
        "ammonium",
        "cost",
        "subproblems",
        "s",
    ]
    print_table("Search", search_header, [row.search for row in rows.values()])

    grid_header = ["Day"]
    for grid in ("coarse", "refined", "fine"):
        grid_header += [f"{grid}: variables", f"{grid}: cost"]
    print_table("Grids", grid_header, [rows[day, METHODS[0]].grids for day in DAYS])


def main() -> None:
    """Run the plant in open loop and under the scheduler, and then look closely at the first seed's run."""
    seeded_cases = {f"seed {seed}": StudyCase("mbr/scheduled", {"seed": seed}) for seed in SEEDS}
    runs = run_all({"open loop": StudyCase("mbr/open-loop")} | seeded_cases)
    scheduled = {label: runs[label] for label in seeded_cases}
    print_kpis("Closed loop", runs, KPIS)
    print_kpis("Days in each strategy", scheduled, [f"time_{strategy}" for strategy in STRATEGIES])
    print_effort(scheduled.values())
    print_least_estimate(scheduled.values())
    print_estimation_errors(runs["seed 0"])
    print_searches(runs["seed 0"])


if __name__ == "__main__":
    main()
