"""Runs the scenarios of published.toml, and compares their results with the published figures.

The optional argument is the folder of BSM1's IWA files. The files of BSM2 are looked for in `bsm2`, beside
that folder.
"""

import csv
import os
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import sluiceway

HERE = Path(__file__).parent
DATA = sys.argv[1] if len(sys.argv) > 1 else None


@dataclass(frozen=True)
class PublishedCase:
    """One table of published.toml: a scenario, and the figures that its run must give."""

    title: str
    scenario: str  # the name of a bundled one, or a TOML file in this folder
    set: dict[str, object] = field(default_factory=dict)  # changes to the scenario
    needs_iwa_files: bool = False
    # The tolerances, as `sluiceway.validate` takes them.
    relative: float | dict[str, float] | None = None
    absolute: float | dict[str, float] | None = None
    # The published figures. Each of `quantities` has a value for each of `places`.
    kpis: dict[str, float] = field(default_factory=dict)
    places: list[str] = field(default_factory=list)
    quantities: dict[str, list[float]] = field(default_factory=dict)
    layer: list[float] = field(default_factory=list)  # the solids in the settler's layers, from the top

    def figures(self) -> dict[str, float]:
        """Return all the published figures, by the names that they have in a run."""
        figures = dict(self.kpis)
        for quantity, values in self.quantities.items():
            for place, value in zip(self.places, values, strict=True):
                figures[f"{place}.{quantity}"] = value
        for number, solids in enumerate(self.layer, 1):
            figures[f"layer[{number}]"] = solids
        return figures


class CheckOutcome(NamedTuple):
    """How one case fared. A skipped case counts as passed."""

    passed: bool
    text: str


def data_folder(scenario: str) -> Path | None:
    """Return the folder of the IWA files that a scenario reads, or None if there is none."""
    if not DATA:
        return None
    if not scenario.startswith("bsm2/"):
        return Path(DATA)
    bsm2_folder = Path(DATA).parent / "bsm2"
    return bsm2_folder if bsm2_folder.is_dir() else None


def write_figures(file: Path, figures: dict[str, float]) -> None:
    """Write figures as a reference that `sluiceway.validate` reads."""
    with file.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(("name", "value"))
        writer.writerows(figures.items())


def check(case: PublishedCase) -> CheckOutcome:
    """Run a case into runs/validation, and compare the run with the published figures."""
    data = data_folder(case.scenario)
    if case.needs_iwa_files and data is None:
        return CheckOutcome(
            True, f"{case.title}: skipped, as it needs the IWA files (make validate IWA=DIR)."
        )
    source = HERE / case.scenario if case.scenario.endswith(".toml") else case.scenario
    words = case.title.replace(",", "").lower().split()
    folder = Path("runs", "validation", "-".join(words))
    run = sluiceway.Scenario(source, data=data).set(case.set).run(folder, overwrite=True, report=False)

    reference = folder / "published.csv"
    write_figures(reference, case.figures())
    validation = sluiceway.validate(run, reference, relative=case.relative, absolute=case.absolute)
    validation.report(folder / "validation.html")
    if case.kpis or not validation.passed:
        return CheckOutcome(validation.passed, f"{case.title}\n{validation}")

    # A table of all the concentrations would be long, so only the one nearest to its tolerance is named.
    findings = validation.findings
    worst = max(findings, key=lambda finding: abs(finding.found - finding.expected) / finding.allowed)
    deviation = f"{worst.name}, {worst.found:.6g} for {worst.expected:.6g}"
    return CheckOutcome(
        True, f"{case.title}\nPASSED: {len(findings)} values agree. The worst is {deviation}."
    )


def main() -> int:
    """Check all cases in parallel, print how each fared, and return the exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tables = tomllib.loads((HERE / "published.toml").read_text(encoding="utf-8"))
    cases = [PublishedCase(title, **table) for title, table in tables.items()]
    failures = 0
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(check, cases):
            print(f"{outcome.text}\n", flush=True)
            if not outcome.passed:
                failures += 1
    if failures:
        print(f"{failures} of {len(cases)} comparisons failed.")
        return 1
    print("No comparison failed.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
