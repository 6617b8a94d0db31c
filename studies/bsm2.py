"""Prints the table of docs/bsm2.md: the scored year of BSM2 under each control."""

from common import StudyCase, data_beside, print_kpis, run_all, wall_seconds

CONTROLS = ("economic", "cascade", "default", "open-loop")
KPIS = (
    "OCI",
    "AE",
    "PE",
    "SP",
    "EC",
    "CH4",
    "EQI",
    "viol_S_NH_pct",
    "viol_TN_pct",
    "viol_TSS_pct",
    "viol_COD_pct",
    "viol_BOD5_pct",
)


def main() -> None:
    """Run each control, and print its KPIs and its wall time in seconds."""
    cases = {control: StudyCase(f"bsm2/{control}") for control in CONTROLS}
    runs = run_all(cases, data_beside("bsm2"))
    print_kpis("BSM2", runs, KPIS)
    print({control: wall_seconds(run) for control, run in runs.items()})


if __name__ == "__main__":
    main()
