"""Prints the tables of docs/dip.md, on sludge dewatering and incineration, beside Ruppert and others' own."""

from collections.abc import Mapping, Sequence

import sluiceway
from common import StudyCase, folder, print_kpis, print_table, run_all, wall_seconds

DISTURBANCES = ("SOC", "HR", "RSS", "ISD", "DHV")  # as the paper names its cases
FIGURE_4_DISTURBANCES = ("SOC", "HR")
CONTROLLERS = ("mpc", "hdc", "hdc-two-sided")  # the others are measured against the first
LIMIT_KPIS = ("y1_min", "y1_max", "y2_min", "y2_max", "y3_min", "y3_max", "switches", "travel_w3")
# The paper's table IV: each signal's distance from the MPC's course in per cent, for each of DISTURBANCES.
PAPER_DELTAS = {
    "y1": (7.8, 8.9, 8.1, 8.2, 7.6),
    "w1": (13, 14.1, 13, 10, 10.6),
    "y2": (2.9, 5.5, 3.5, 4, 8.4),
    "w2": (6.4, 10, 4.3, 8.3, 10.4),
    "y3": (28.2, 30.8, 33.3, 29.8, 27),
    "w3": (8.1, 7, 5.2, 5.9, 8),
}


def label(controller: str, disturbance: str) -> str:
    return f"{controller} {disturbance}"


def print_deltas(deltas: Sequence[Mapping[str, list[float]]]) -> None:
    """Print our counterpart of table IV, with the paper's figures in brackets.

    `deltas` has an entry for each of DISTURBANCES: by signal, the two PI structures' distances from the MPC.
    """
    rows = []
    for signal, paper_deltas in PAPER_DELTAS.items():
        row = [signal]
        for by_signal, paper_delta in zip(deltas, paper_deltas, strict=True):
            one_sided, two_sided = by_signal[f"plant.{signal}"]
            row.append(f"{one_sided:.1f} / {two_sided:.1f} ({paper_delta:g})")
        rows.append(row)
    print_table("Table IV", ["", *DISTURBANCES], rows)


def main() -> None:
    """Run each controller under each disturbance, print the tables, and write the pages for figure 4."""
    cases = {}
    for controller in CONTROLLERS:
        for disturbance in DISTURBANCES:
            changes = {"disturbance.case": disturbance}
            cases[label(controller, disturbance)] = StudyCase(f"dip/{controller}", changes)
    runs = run_all(cases)

    comparisons = {}
    for disturbance in DISTURBANCES:
        rivals = [runs[label(controller, disturbance)] for controller in CONTROLLERS]
        comparisons[disturbance] = sluiceway.compare(*rivals)
    print_deltas([comparison.delta() for comparison in comparisons.values()])
    print_kpis("Limits", runs, LIMIT_KPIS)

    for controller in CONTROLLERS:
        longest = max(wall_seconds(runs[label(controller, disturbance)]) for disturbance in DISTURBANCES)
        print(f"\n{controller} takes at most {longest:.1f} s.")
    for disturbance in FIGURE_4_DISTURBANCES:
        page = comparisons[disturbance].report(folder(disturbance) / "comparison.html")
        print(f"Figure 4, {disturbance}: {page}")


if __name__ == "__main__":
    main()
