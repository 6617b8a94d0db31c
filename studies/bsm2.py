"""The scored year in docs/bsm2.md."""

from common import data_of, print_kpis, run_all

KPIS = (
    "OCI",
    "AE",
    "PE",
    "SP",
    "EC",
    "CH4",
    "EQI",
    *(f"viol_{each}_pct" for each in ("S_NH", "TN", "TSS", "COD", "BOD5")),
)

if __name__ == "__main__":
    names = ("economic", "cascade", "default", "open-loop")
    runs = run_all({name: (f"bsm2/{name}", {}) for name in names}, data_of("bsm2/"))
    print_kpis("BSM2", runs, KPIS)
    print({name: run.summary["provenance"]["wall_seconds"] for name, run in runs.items()})
