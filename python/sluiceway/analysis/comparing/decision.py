"""Which of several runs to choose, what that saves, and how sure it is."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from sluiceway.analysis.comparing.odds import FEWEST, Odds, interval
from sluiceway.arrays import Floats
from sluiceway.reports import verdict
from sluiceway.reports.indicators import axes_of, cost_of
from sluiceway.reports.run import Run
from sluiceway.reports.side_by_side import kpi_rows, labels, unfairness
from sluiceway.reports.words import Cell, Line, ReportTable, listed, measure, percent, rounded
from sluiceway.scoring.permit import excess_of, is_kept, verdict_of
from sluiceway.scoring.prices import YEARLY_COST

TOLERATED = 0.1  # the share of the samples in which a choice may break the permit


class Decision:
    """The first run is the baseline. The choice is the cheapest that keeps the permit."""

    def __init__(self, runs: Sequence[Run], odds: Odds | None = None) -> None:
        self.runs, self.odds, self.labels = runs, odds, labels(runs)
        self.rows = {row.about.name: row for row in kpi_rows(runs)}
        finished = [n for n, run in enumerate(runs) if run.status == "ok"]
        self.permits = [run.summary["permit"] for run in runs]
        self.has_permit = any(self.permits)
        stored = [(runs[n].summary["kpis"], runs[n].summary["trade_off"]) for n in finished]
        # Prices count only where all have them.
        costs = [cost_of(*each) for each in stored] + [axes[0] for _, axes in stored if axes]
        shared = [name for name in costs if name and all(name in kpis for kpis, _ in stored)]
        self.cost = self.rows[shared[0]] if shared else None
        self._sign = -1 if self.cost and self.cost.about.sign > 0 else 1
        self._quality = next((self.rows[each] for found in stored for each in axes_of(*found)[1:]), None)
        values = self.cost.values if self.cost else [0.0] * len(runs)
        # A bound is no control that could be chosen.
        rivals = [n for n in finished if math.isfinite(values[n]) and "bound" not in runs[n].summary]
        self._ranked = sorted(rivals, key=lambda n: self._sign * values[n])
        self._keeping = [n for n in self._ranked if is_kept(self.permits[n])]
        self._safe = [n for n in self._keeping if not odds or odds.chance(n) <= TOLERATED]
        self._obstacle = self._unlike_terms()
        self.choice = self._safe[0] if self._safe and self.cost and not self._obstacle else None

    def _unlike_terms(self) -> str:
        """Name a limit or a price that one run is judged by, and another is not."""
        for a, b in itertools.permutations(sorted(self._ranked), 2):
            for name, limit in self.permits[a].items():
                if name not in self.permits[b] or verdict.demand(limit) != verdict.demand(
                    self.permits[b][name]
                ):
                    words = verdict.words_of(name, limit)
                    return f"{self.labels[b]} is not held to the limit that {self.labels[a]} has for {words}"
            own, other = (self.runs[n].summary["kpis"] for n in (a, b))
            for name in (
                own.keys() & other.keys() if self.cost and self.cost.about.name == YEARLY_COST else ()
            ):
                if "price" in own[name] and "price" not in other[name]:
                    return f"{name} has a price in {self.labels[a]}, and none in {self.labels[b]}"
        return ""

    def saving(self, run: int, against: int = 0) -> float:
        return self._sign * (self.cost.values[against] - self.cost.values[run]) if self.cost else math.nan

    def savings(self, run: int, against: int = 0) -> Floats:
        """Return it in each sample."""
        if not (self.odds and self.cost):
            return np.zeros(0)
        own, other = (self.odds.values(n, self.cost.about.name, self.cost.about.unit) for n in (run, against))
        return self._sign * (other - own)

    def _share(self, run: int, against: int) -> str:
        size = abs(self.cost.values[against]) if self.cost else 0
        return percent(100 * abs(self.saving(run, against)) / size) if size else ""

    def _difference(self, run: int, against: int) -> str:
        assert self.cost
        about, saving, share = self.cost.about, self.saving(run, against), self._share(run, against)
        if saving == 0:
            return f"costs the same as {self.labels[against]}"
        size = measure(abs(saving), about.unit) + (f" ({share})" if share else "")
        size += "" if about.name == YEARLY_COST else f" in {about.words}"
        verb = ("saves", "adds") if self._sign > 0 else ("gains", "loses")
        return f"{verb[saving < 0]} {size} against {self.labels[against]}"

    def _choice_lines(self) -> list[Line]:
        if self.choice is None:
            return self._lines_without_a_choice()
        assert self.cost
        best, label, title = self.choice, self.labels[self.choice], self.runs[self.choice].summary["title"]
        named = f"{title}. " if title not in ("", label, "scenario") else ""
        if self.has_permit:
            why = "the cheapest" if len(self._safe) > 1 else "the only one"
            surely = " reliably" if self._safe != self._keeping else ""
            lines = [Line("good", f"Choose {label}.", f"{named}It is {why} that keeps the permit{surely}.")]
        else:
            unjudged = "No permit is declared, so no limit is judged."
            lines = [Line("", f"{label} has the best {self.cost.about.words}.", f"{named}{unjudged}")]
        if best and math.isfinite(self.saving(best)):
            base = measure(self.cost.values[0], self.cost.about.unit)
            breaks = " and breaks the permit" * (verdict_of(self.permits[0]) is False)
            lines.append(Line("", f"It {self._difference(best, 0)},", f"which comes to {base}{breaks}."))
        if len(self._safe) > 1 and (second := self._safe[1]) != 0:
            lines.append(Line("", "Against the next best:", f"it {self._difference(best, second)}."))
        return lines + self._quality_lines(best)

    def _quality_lines(self, best: int) -> list[Line]:
        """A saving may be bought with worse water."""
        row = self._quality
        if row is None or not row.about.sign * row.differences[best] <= -1:
            return []
        own, base = (measure(row.values[n], row.about.unit) for n in (best, 0))
        return [Line("", "In return,", f"{row.about.words} is worse: {own} against {base}.")]

    def _lines_without_a_choice(self) -> list[Line]:
        if self._obstacle:
            return [Line("doubt", "None is chosen,", f"as {self._obstacle}.")]
        if self.cost and self._ranked and not self.has_permit:
            return [Line("doubt", "None is chosen,", "as each fails in too many samples.")]
        if not (self.has_permit and self._ranked):
            return []
        if self._safe:
            keeping = listed([self.labels[n] for n in self._safe])
            return [
                Line("good", f"The permit is kept by {keeping}.", "They share no cost, so none is chosen.")
            ]
        if self.odds and self._keeping:
            safest = min(self._keeping, key=self.odds.chance)
            text = f"The safest is {self.labels[safest]}, which {self._breaking(safest)}."
            lines = [Line("bad", "None keeps the permit reliably.", text)]
        else:
            nearest = min(
                self._ranked, key=lambda n: max(map(excess_of, self.permits[n].values()), default=0)
            )
            text = f"The closest is {self.labels[nearest]}: {self._worst_breach(nearest)}."
            lines = [Line("bad", "None keeps the permit.", text)]
        if self.cost and (cheapest := self._ranked[0]) and math.isfinite(self.saving(cheapest)):
            lines.append(
                Line("", f"The cheapest is {self.labels[cheapest]}.", f"It {self._difference(cheapest, 0)}.")
            )
        return lines

    def _worst_breach(self, run: int) -> str:
        return verdict.breach(*max(self.permits[run].items(), key=lambda item: excess_of(item[1])))

    def _breaking(self, run: int, what: str = "it") -> str:
        assert self.odds
        return f"breaks {what} in {self.odds.breaches(run) or 'none'} of the {len(self.odds.samples)} samples"

    def _certainty_lines(self) -> list[Line]:
        best, odds = self.choice, self.odds
        if best is None or self.cost is None:
            return []
        if odds is None:
            return [Line("", "How sure?", "Not known: each ran once. Compare with --samples to find out.")]
        lines = [self._spread_line(best)]
        if best and 0 in self._keeping and 0 not in self._safe:
            lines.append(
                Line(
                    "", f"Staying with {self.labels[0]} is a risk:", f"it {self._breaking(0, 'the permit')}."
                )
            )
        for other in self._safe[1:]:
            savings = self.savings(best, other)
            if (losses := int((savings < 0).sum())) > 0.05 * len(savings):
                text = f"{self.labels[other]} does better in {losses} of the {len(savings)} samples."
                lines.append(Line("doubt", "A close call:", text))
        return lines

    def _spread_line(self, run: int) -> Line:
        odds, sentences = self.odds, []
        assert odds
        if not odds.differ(run) and not odds.differ(0):
            text = "Not known: all samples give the same. Name what is uncertain in [uncertainty]."
            return Line("doubt", "How sure?", text)
        low, high = interval(self.savings(run))
        if run and self.cost and math.isfinite(low):
            between = f"{rounded(low, 3)} and {measure(high, self.cost.about.unit)}"
            doubt = ", so it may also be a loss" * (low < 0 < high)
            sentences.append(f"In 9 cases of 10 the saving lies between {between}{doubt}.")
        elif run:
            sentences.append(f"An interval for the saving needs {FEWEST} samples that finish.")
        if self.has_permit:
            bound = math.ceil(100 * odds.greatest_chance(run))
            chance = f", so that chance is under {bound} %" * (bound < 100)
            sentences.append(f"It {self._breaking(run, 'the permit')}{chance}.")
        varied = [each.removeprefix("plant.parameters.") for each in odds.varied]
        sentences.append(f"The samples vary {listed(varied)}.")
        return Line("bad" if odds.chance(run) > TOLERATED else "", "How sure?", " ".join(sentences))

    def _rejection_lines(self) -> list[Line]:
        """Say why a cheaper one is not chosen."""
        return [
            Line(
                "",
                f"Not {self.labels[n]},",
                "though it is cheaper: "
                + (
                    f"it risks the permit, and {self._breaking(n)}."
                    if n in self._keeping
                    else f"{self._worst_breach(n)}."
                ),
            )
            for n in self._ranked[: 0 if self.choice is None else self._ranked.index(self.choice)]
        ]

    def _sample_doubts(self, run: int) -> list[str]:
        odds, label, found = self.odds, self.labels[run], []
        if odds and (failures := odds.failures(run)):
            found.append(f"{label} fails in {len(failures)} samples, which count against it. {failures[0]}")
        if odds and not self.runs[run].summary["warnings"] and (warned := odds.warned(run)):
            found.append(f"{label} warns in {len(warned)} samples. {warned[0]}")
        return found

    def doubts(self) -> list[str]:
        found = unfairness(self.runs)
        for n, (label, run) in enumerate(zip(self.labels, self.runs, strict=True)):
            found += [f"{label}: {warning}" for warning in run.summary["warnings"]]
            found += self._sample_doubts(n)
        if self.choice is not None and (advantages := self.runs[self.choice].summary["advantages"]):
            found.append(
                f"{self.labels[self.choice]} will do less well on a real plant: {listed(advantages)}."
            )
        return list(dict.fromkeys(found))

    def lines(self) -> list[Line]:
        if len(self.runs) == 1:
            own = [Line("doubt", "Warning:", each) for each in self._sample_doubts(0)]
            return [*verdict.run_lines(self.runs[0]), *([self._spread_line(0)] if self.odds else []), *own]
        lines = [*self._choice_lines(), *self._certainty_lines(), *self._rejection_lines()]
        lines += verdict.partial_periods(self.permits[self.choice or 0])
        return lines + [Line("doubt", "Warning:", each) for each in self.doubts()]

    def _permit_cell(self, run: int) -> Cell:
        if verdict_of(self.permits[run]) is None:
            return Cell("not judged", mark="doubt")
        broken = [verdict.words_of(*each) for each in self.permits[run].items() if each[1]["kept"] is False]
        return Cell("broken", ", ".join(broken), "bad") if broken else Cell("kept", mark="good")

    def table(self) -> ReportTable:
        """Return a row for each run."""
        everyone, odds = range(len(self.runs)), self.odds
        columns: dict[str, list[Cell]] = {
            "Control": [
                Cell(label, run.summary["title"] * (run.summary["title"] not in (label, "scenario")))
                for label, run in zip(self.labels, self.runs, strict=True)
            ]
        }
        if self.has_permit:
            columns["Permit"] = [self._permit_cell(n) for n in everyone]
        if self.has_permit and odds:
            columns["Breaks it in"] = [
                Cell(f"{odds.breaches(n)} of {len(odds.samples)} samples") for n in everyone
            ]
        if self.cost:
            columns[self.cost.about.title] = [Cell(rounded(each)) for each in self.cost.values]
            columns["Saving"] = [Cell("baseline")] + [
                Cell(rounded(saving, 3), "-" * (saving < 0 and share not in ("", "0.0 %")) + share)
                for n in everyone[1:]
                for saving in [self.saving(n)]
                for share in [self._share(n, 0) if math.isfinite(saving) else ""]
            ]
        if self.cost and odds:
            ranges = [interval(self.savings(n)) for n in everyone[1:]]
            columns["In 9 cases of 10"] = [Cell("")] + [
                Cell(f"{rounded(low, 3)} to {rounded(high, 3)}" if low <= high else "-")
                for low, high in ranges
            ]
        return ReportTable(list(columns), list(zip(*columns.values(), strict=True)), 1 + self.has_permit)
