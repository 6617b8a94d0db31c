"""Prints the table of docs/economic.md on how BSM1's controls bear model errors and sensor faults."""

from common import StudyCase, print_kpis, run_all
from sluiceway.results.summary import summary_of

CONTROLS = {
    "cascade": StudyCase("bsm1/cascade"),
    "economic": StudyCase("bsm1/economic", {"adaptation": "on"}),
}
# In "slow" the nitrifiers grow slower than the model's. The last three are faults of an ammonium sensor.
MISMATCHES = ("none", "slow", "drift", "stuck", "dead")
KPIS = ("energy", "EQI", "viol_S_NH_pct", "viol_TN_pct")


def main() -> None:
    """Run both controls under each mismatch, and print their KPIs and warnings."""
    cases = {}
    for mismatch in MISMATCHES:
        for control, case in CONTROLS.items():
            changes = {**case.changes, "mismatch": mismatch}
            cases[f"{mismatch}, {control}"] = StudyCase(case.scenario, changes)
    runs = run_all(cases)
    print_kpis("BSM1 with a mismatch", runs, KPIS)
    for label, run in runs.items():
        for warning in summary_of(run).warnings:
            print(f"{label}: {warning}")


if __name__ == "__main__":
    main()
