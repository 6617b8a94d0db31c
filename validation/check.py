"""Runs the comparisons of published.toml. The optional argument is the folder of BSM1's IWA files.

Those of BSM2 are looked for in `bsm2`, beside it.
"""

import csv
import os
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import sluiceway

HERE = Path(__file__).parent
DATA = sys.argv[1] if len(sys.argv) > 1 else None


def figures(case: dict[str, Any]) -> dict[str, float]:
    layers = {f"layer[{number}]": value for number, value in enumerate(case.get("layer", []), 1)}
    places = {
        f"{place}.{name}": value
        for name, values in case.get("quantities", {}).items()
        for place, value in zip(case["places"], values, strict=True)
    }
    return dict(case.get("kpis", {})) | places | layers


def check(title: str, case: dict[str, Any]) -> tuple[bool, str]:
    data = DATA and (Path(DATA).parent / "bsm2" if case["scenario"].startswith("bsm2/") else Path(DATA))
    data = data if data and (data.is_dir() or data == Path(DATA or "")) else None
    if case.get("needs_iwa_files") and data is None:
        return True, f"{title}: skipped, as it needs the IWA files (make validate IWA=DIR)."
    source = HERE / case["scenario"] if case["scenario"].endswith(".toml") else case["scenario"]
    folder = Path("runs", "validation", "-".join(title.replace(",", "").lower().split()))
    run = (
        sluiceway.Scenario(source, data=data)
        .set(case.get("set", {}))
        .run(folder, overwrite=True, report=False)
    )
    with (folder / "published.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("name", "value"), *figures(case).items()])
    result = sluiceway.validate(
        run, folder / "published.csv", relative=case.get("relative"), absolute=case.get("absolute")
    )
    result.report(folder / "validation.html")
    if "kpis" in case or not result.passed:
        return result.passed, f"{title}\n{result}"
    worst = max(result.findings, key=lambda each: abs(each.found - each.expected) / each.allowed)
    deviation = f"{worst.name}, {worst.found:.6g} for {worst.expected:.6g}"
    return True, f"{title}\nPASSED: {len(result.findings)} values agree. The worst is {deviation}."


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cases = tomllib.loads((HERE / "published.toml").read_text(encoding="utf-8"))
    failures = 0
    with ProcessPoolExecutor() as pool:
        for passed, text in pool.map(check, cases, cases.values()):
            print(f"{text}\n", flush=True)
            failures += not passed
    print(f"{failures} of {len(cases)} comparisons failed." if failures else "No comparison failed.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
