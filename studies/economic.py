"""The tables of docs/economic.md."""

from itertools import product

import sluiceway
from common import DATA, folder, print_kpis, run_all

BSM1 = ("energy", "OCI", "EQI", "viol_S_NH_pct", "viol_TN_pct", "solver_failures")
MBR = (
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
SHORT = {"influent.profile": "short"}


def print_bound(name: str, changes: dict[str, str], given: sluiceway.Run, kpis: tuple[str, ...]) -> None:
    best = sluiceway.bound(
        sluiceway.Scenario(name, data=DATA).set(changes), given, folder(f"bound {name}"), overwrite=True
    )
    print_kpis(f"The bound of {name}", {name: given, "its bound": best}, kpis)


def main() -> None:
    weathers, controls = ("dry", "rain", "storm"), ("default-pi", "cascade", "economic")
    runs = run_all(
        {f"{w}, {c}": (f"bsm1/{c}", {"influent.weather": w}) for w in weathers for c in controls}
        | {f"dry, {c}, seed {n}": (f"bsm1/{c}", {"seed": n}) for n in (1, 2) for c in controls[1:]}
    )
    print_kpis("BSM1", runs, BSM1)
    cases = [("default", "open-loop"), *product(("default", "strict", "tight"), ("reference", "economic"))]
    print_kpis(
        "BSM-MBR",
        run_all({f"{limits}, {c}": (f"bsm-mbr/{c}", {"limits": limits}) for limits, c in cases}),
        MBR,
    )
    for name, run in run_all(
        {name: (name, SHORT) for name in ("nremoval/fixed", "nremoval/economic")}
    ).items():
        print_bound(name, SHORT, run, ("OCI", "EQ", "dev_NH", "dev_Ntot"))


if __name__ == "__main__":
    main()
