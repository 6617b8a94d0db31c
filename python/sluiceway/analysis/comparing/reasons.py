"""A decision in words: what to choose, what that saves, how sure it is, and what casts doubt on it.

A sample is one Monte Carlo draw of the noise's seed and of the uncertain keys.
"""

import math
from collections.abc import Mapping, Sequence

from sluiceway.analysis.comparing.decision import BASELINE, TOLERATED, Decision
from sluiceway.analysis.comparing.odds import Odds
from sluiceway.analysis.outcomes import FEWEST_SAMPLES, failure_messages, interval, warning_messages
from sluiceway.reports import verdict
from sluiceway.reports.report import Line, warning_lines
from sluiceway.reports.words import listed, measure, rounded
from sluiceway.results.summary import Summary

_CLOSE_CALL = 0.05  # the share of the samples in which a rival may do better without a remark
_NOTABLY_WORSE = 1  # in per cent: the least loss of quality that gets a remark


def decision_lines(decision: Decision) -> list[Line]:
    """Return the findings of a comparison. For a single run they are its own, and how sure they are."""
    if len(decision.runs) == 1:
        lines = verdict.run_lines(decision.summaries[BASELINE])
        if decision.odds:
            lines.append(_spread_line(decision, decision.odds, BASELINE))
        return lines + warning_lines(_sample_doubts(decision, BASELINE))
    choice = decision.choice
    if choice is None:
        lines = _lines_without_a_choice(decision)
    else:
        lines = _choice_lines(decision, choice)
        lines += _quality_lines(decision, choice)
        lines += _certainty_lines(decision, choice)
        lines += _rejection_lines(decision, choice)
    lines += verdict.partial_periods(decision.permits[BASELINE if choice is None else choice])
    return lines + warning_lines(_doubts(decision))


def telling_title(summary: Summary, label: str) -> str:
    """Return a run's title, or "" if that says no more than the run's label."""
    return "" if summary.title in (label, "scenario") else summary.title


def _choice_lines(decision: Decision, choice: int) -> list[Line]:
    """Name the choice, with its saving against the baseline and against the next best."""
    cost = decision.cost
    assert cost
    label = decision.labels[choice]
    title = telling_title(decision.summaries[choice], label)
    named = f"{title}. " if title else ""
    if decision.has_permit:
        rank = "the cheapest" if len(decision.safe) > 1 else "the only one"
        reliably = " reliably" if decision.safe != decision.keeping else ""
        lines = [Line("good", f"Choose {label}.", f"{named}It is {rank} that keeps the permit{reliably}.")]
    else:
        unjudged = "No permit is declared, so no limit is judged."
        lines = [Line("", f"{label} has the best {cost.about.words}.", f"{named}{unjudged}")]
    if choice != BASELINE and math.isfinite(decision.nominal_saving(choice)):
        baseline = f"which comes to {measure(cost.values[BASELINE], cost.about.unit)}"
        if decision.permits[BASELINE].verdict is False:
            baseline += " and breaks the permit"
        lines.append(Line("", f"It {_difference(decision, choice, BASELINE)},", f"{baseline}."))
    if len(decision.safe) > 1 and decision.safe[1] != BASELINE:
        lines.append(
            Line("", "Against the next best:", f"it {_difference(decision, choice, decision.safe[1])}.")
        )
    return lines


def _quality_lines(decision: Decision, choice: int) -> list[Line]:
    """Say so if the choice buys its saving with worse water than the baseline's."""
    quality = decision.quality
    if quality is None:
        return []
    about = quality.about
    is_worse = about.sign * quality.differences[choice] <= -_NOTABLY_WORSE
    if not is_worse:
        return []
    value = measure(quality.values[choice], about.unit)
    baseline = measure(quality.values[BASELINE], about.unit)
    return [Line("", "In return,", f"{about.words} is worse: {value} against {baseline}.")]


def _certainty_lines(decision: Decision, choice: int) -> list[Line]:
    """Say how the choice fares over the samples, against the baseline and against each safe rival."""
    odds = decision.odds
    if odds is None:
        return [Line("", "How sure?", "Not known: each ran once. Compare with --samples to find out.")]
    lines = [_spread_line(decision, odds, choice)]
    if BASELINE in decision.keeping and BASELINE not in decision.safe:
        lead = f"Staying with {decision.labels[BASELINE]} is a risk:"
        lines.append(Line("", lead, f"it breaks the permit in {_breaches(odds, BASELINE)}."))
    for rival in decision.safe[1:]:
        savings = decision.saving_per_sample(choice, rival)
        losses = int((savings < 0).sum())
        if losses > _CLOSE_CALL * len(savings):
            text = f"{decision.labels[rival]} does better in {losses} of the {len(savings)} samples."
            lines.append(Line("doubt", "A close call:", text))
    return lines


def _spread_line(decision: Decision, odds: Odds, run: int) -> Line:
    """State the interval of a run's saving, its chance of a breach, and what the samples vary."""
    if not odds.differ(run) and not odds.differ(BASELINE):
        text = "Not known: all samples give the same. Name what is uncertain in [uncertainty]."
        return Line("doubt", "How sure?", text)
    sentences = []
    if run != BASELINE:
        sentences.append(_interval_sentence(decision, run))
    if decision.has_permit:
        bound = math.ceil(100 * odds.greatest_chance(run))
        chance = f", so that chance is under {bound} %" if bound < 100 else ""
        sentences.append(f"It breaks the permit in {_breaches(odds, run)}{chance}.")
    varied = [key.removeprefix("plant.parameters.") for key in odds.varied]
    sentences.append(f"The samples vary {listed(varied)}.")
    return Line("bad" if odds.chance(run) > TOLERATED else "", "How sure?", " ".join(sentences))


def _interval_sentence(decision: Decision, run: int) -> str:
    """State between which values a run's saving mostly lies."""
    low, high = interval(decision.saving_per_sample(run))
    if decision.cost is None or not math.isfinite(low):
        return f"An interval for the saving needs {FEWEST_SAMPLES} samples that finish."
    between = f"{rounded(low, 3)} and {measure(high, decision.cost.about.unit)}"
    doubt = ", so it may also be a loss" if low < 0 < high else ""
    return f"In 9 cases of 10 the saving lies between {between}{doubt}."


def _rejection_lines(decision: Decision, choice: int) -> list[Line]:
    """Say why each cheaper run is not chosen."""
    lines = []
    for run in decision.ranked[: decision.ranked.index(choice)]:
        if decision.odds and run in decision.keeping:
            reason = f"it risks the permit, and breaks it in {_breaches(decision.odds, run)}"
        else:
            reason = _worst_breach(decision, run)
        lines.append(Line("", f"Not {decision.labels[run]},", f"though it is cheaper: {reason}."))
    return lines


def _lines_without_a_choice(decision: Decision) -> list[Line]:
    """Say why no run is chosen."""
    if decision.obstacle:
        return [Line("doubt", "None is chosen,", f"as {decision.obstacle}.")]
    if not decision.ranked:
        return []
    if not decision.has_permit:
        if decision.cost is None:
            return []
        return [Line("doubt", "None is chosen,", "as each fails in too many samples.")]
    if decision.safe:
        keeping = listed([decision.labels[run] for run in decision.safe])
        return [Line("good", f"The permit is kept by {keeping}.", "They share no cost, so none is chosen.")]
    lines = [_nearest_miss_line(decision)]
    cheapest = decision.ranked[0]
    if cheapest != BASELINE and math.isfinite(decision.nominal_saving(cheapest)):
        lead = f"The cheapest is {decision.labels[cheapest]}."
        lines.append(Line("", lead, f"It {_difference(decision, cheapest, BASELINE)}."))
    return lines


def _nearest_miss_line(decision: Decision) -> Line:
    """Name the run that comes nearest to keeping the permit, where none keeps it reliably."""
    odds = decision.odds
    if odds and decision.keeping:
        safest = min(decision.keeping, key=odds.chance)
        text = f"The safest is {decision.labels[safest]}, which breaks it in {_breaches(odds, safest)}."
        return Line("bad", "None keeps the permit reliably.", text)

    def greatest_excess(run: int) -> float:
        return max((limit.excess for limit in decision.permits[run].values()), default=0)

    closest = min(decision.ranked, key=greatest_excess)
    text = f"The closest is {decision.labels[closest]}: {_worst_breach(decision, closest)}."
    return Line("bad", "None keeps the permit.", text)


def _difference(decision: Decision, run: int, against: int) -> str:
    """Say how a run's cost differs from another's, as in "saves 1460 EUR a year (30.8 %) against old"."""
    assert decision.cost
    about = decision.cost.about
    saving = decision.nominal_saving(run, against)
    if saving == 0:
        return f"costs the same as {decision.labels[against]}"
    size = measure(abs(saving), about.unit)
    if share := decision.saving_share(run, against):
        size += f" ({share})"
    if not decision.is_in_money:
        size += f" in {about.words}"
    if decision.is_higher_better:
        verb = "loses" if saving < 0 else "gains"
    else:
        verb = "adds" if saving < 0 else "saves"
    return f"{verb} {size} against {decision.labels[against]}"


def _worst_breach(decision: Decision, run: int) -> str:
    name, limit = decision.permits[run].worst_limit()
    return verdict.breach(name, limit)


def _breaches(odds: Odds, run: int) -> str:
    """Count the samples in which a run breaks the permit, as in "none of the 16 samples"."""
    return f"{odds.breaches(run) or 'none'} of the {len(odds.samples)} samples"


def _doubts(decision: Decision) -> list[str]:
    """Return all that should make a reader wary of the comparison, each sentence once."""
    doubts = []
    for label, summary in zip(decision.labels, decision.summaries, strict=True):
        if summary.status != "ok":
            doubts.append(f"{label} is {summary.status}, so it has no KPIs.")
    doubts += _unlike_conditions(decision.summaries)
    for run, label in enumerate(decision.labels):
        doubts += [f"{label}: {warning}" for warning in decision.summaries[run].warnings]
        doubts += _sample_doubts(decision, run)
    if decision.choice is not None:
        label = decision.labels[decision.choice]
        advantages = decision.summaries[decision.choice].advantages
        if advantages:
            doubts.append(f"{label} will do less well on a real plant: {listed(advantages)}.")
    return list(dict.fromkeys(doubts))


def _unlike_conditions(summaries: Sequence[Summary]) -> list[str]:
    """Name each condition in which runs differ, and which makes their comparison less than fair."""
    finished = [summary for summary in summaries if summary.status == "ok"]
    conditions: Mapping[str, Sequence[object]] = {
        "duration": [summary.duration for summary in summaries],
        "the time that is scored": [
            summary.scored_seconds / (summary.duration or 1) for summary in summaries
        ],
        "their permits": [_demands(summary) for summary in finished],
        "their prices": [_prices(summary) for summary in finished],
    }
    sentences = []
    for condition, values in conditions.items():
        if any(value != values[0] for value in values):
            sentences.append(f"The runs differ in {condition}.")
    return sentences


def _demands(summary: Summary) -> dict[str, str]:
    return {name: verdict.demand(limit) for name, limit in summary.permit.items()}


def _prices(summary: Summary) -> dict[str, float | str]:
    return {name: kpi.price for name, kpi in summary.kpis.items() if kpi.price is not None}


def _sample_doubts(decision: Decision, run: int) -> list[str]:
    """Say in how many samples a run fails; and in how many it warns, unless the run itself does."""
    if decision.odds is None:
        return []
    label = decision.labels[run]
    failures = failure_messages(decision.odds.results[run])
    warnings = warning_messages(decision.odds.results[run])
    doubts = []
    if failures:
        doubts.append(f"{label} fails in {len(failures)} samples, which count against it. {failures[0]}")
    if warnings and not decision.summaries[run].warnings:
        doubts.append(f"{label} warns in {len(warnings)} samples. {warnings[0]}")
    return doubts
