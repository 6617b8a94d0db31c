"""Prints the tables of docs/economic.md, which set economic NMPC against conventional control."""

import sluiceway
from common import DATA, StudyCase, folder, print_kpis, run_all

BSM1_KPIS = ("energy", "OCI", "EQI", "viol_S_NH_pct", "viol_TN_pct", "solver_failures")
MBR_KPIS = (
    "running",
    "electricity",
    "EC",
    "max_S_NH",
    "max_TN",
    "daily_S_NH",
    "daily_TN",
    "inventory",
    "membrane_TSS",
)
BOUND_KPIS = ("OCI", "EQ", "dev_NH", "dev_Ntot")
SHORT_PROFILE = {"influent.profile": "short"}


def print_bsm1() -> None:
    """Print BSM1's KPIs for each weather and control, and for the two best controls under other noise."""
    cases = {}
    for weather in ("dry", "rain", "storm"):
        for control in ("default-pi", "cascade", "economic"):
            cases[f"{weather}, {control}"] = StudyCase(f"bsm1/{control}", {"influent.weather": weather})
    for seed in (1, 2):
        for control in ("cascade", "economic"):
            cases[f"dry, {control}, seed {seed}"] = StudyCase(f"bsm1/{control}", {"seed": seed})
    print_kpis("BSM1", run_all(cases), BSM1_KPIS)


def print_mbr() -> None:
    """Print BSM-MBR's KPIs in open loop, and for both controls under each set of limits."""
    cases = {"default, open-loop": StudyCase("bsm-mbr/open-loop", {"limits": "default"})}
    for limits in ("default", "strict", "tight"):
        for control in ("reference", "economic"):
            cases[f"{limits}, {control}"] = StudyCase(f"bsm-mbr/{control}", {"limits": limits})
    print_kpis("BSM-MBR", run_all(cases), MBR_KPIS)


def print_bounds() -> None:
    """Print two N-removal runs, each beside the least cost that perfect foresight reaches at its quality."""
    cases = {name: StudyCase(name, SHORT_PROFILE) for name in ("nremoval/fixed", "nremoval/economic")}
    for name, run in run_all(cases).items():
        scenario = sluiceway.Scenario(name, data=DATA).set(SHORT_PROFILE)
        bound = sluiceway.bound(scenario, run, folder(f"bound {name}"), overwrite=True)
        print_kpis(f"The bound of {name}", {name: run, "its bound": bound}, BOUND_KPIS)


def main() -> None:
    """Print the tables for BSM1, for BSM-MBR and for the foresight bounds."""
    print_bsm1()
    print_mbr()
    print_bounds()


if __name__ == "__main__":
    main()
