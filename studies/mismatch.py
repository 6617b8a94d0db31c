"""The table of model errors and sensor faults in docs/economic.md."""

from common import print_kpis, run_all

CONTROLS: dict[str, tuple[str, dict[str, object]]] = {
    "cascade": ("bsm1/cascade", {}),
    "economic": ("bsm1/economic", {"adaptation": "on"}),
}
CASES = ("none", "slow", "drift", "stuck", "dead")


def main() -> None:
    runs = run_all(
        {
            f"{case}, {label}": (name, keys | {"mismatch": case})
            for case in CASES
            for label, (name, keys) in CONTROLS.items()
        }
    )
    print_kpis("BSM1 with a mismatch", runs, ("energy", "EQI", "viol_S_NH_pct", "viol_TN_pct"))
    for label, run in runs.items():
        for warning in run.summary["warnings"]:
            print(f"{label}: {warning}")


if __name__ == "__main__":
    main()
