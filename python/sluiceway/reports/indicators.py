"""How a reader meets a KPI: its words, whether it is a main one, and which way is better."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sluiceway.reports.report import Cell, Paragraph
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.prices import YEARLY_COST

# Where a scenario marks no KPI as a main one, up to 12 are all shown, and of more the first 8.
_ALL_SHOWN = 12
_FIRST_SHOWN = 8
_SOLVER_FAILURES = "solver_failures"


class Indicator(NamedTuple):
    """The description of a KPI for a reader, without its value."""

    name: str
    words: str  # the description, or else the name
    unit: str
    is_main: bool
    sign: int  # 1 where higher is better, -1 where lower is, and 0 where neither is known to be

    @property
    def title(self) -> str:
        """The words and the unit, for an axis or the head of a column."""
        return f"{self.words} [{self.unit}]" if self.shown_unit else self.words

    @property
    def shown_unit(self) -> str:
        """The unit, which is empty for a pure number."""
        return "" if self.unit == "1" else self.unit

    @property
    def cell(self) -> Cell:
        """The words and the name, for the start of a row."""
        return Cell(self.words, "" if self.name == self.words else self.name)


def cost_of(kpis: Mapping[str, KpiResult], trade_off: Sequence[str] | None) -> str | None:
    """Return the KPI by which runs are ranked: the yearly cost, or else the first of the `trade_off`."""
    if YEARLY_COST in kpis and any(kpi.price is not None for kpi in kpis.values()):
        return YEARLY_COST
    if trade_off and trade_off[0] in kpis:
        return trade_off[0]
    return None


def axes_of(kpis: Mapping[str, KpiResult], trade_off: Sequence[str] | None) -> list[str]:
    """Return the KPIs of cost and of quality, or fewer if there are no two.

    Without a `trade_off`, the scenario's first two KPIs stand in for it.
    """
    derived = (_SOLVER_FAILURES, cost_of(kpis, None))
    declared = [name for name in kpis if name not in derived]
    axes = [name for name in trade_off or declared[:2] if name in kpis]
    if not axes or not axes[0]:
        return []
    return [cost_of(kpis, trade_off) or axes[0], *axes[1:]]


def indicators(kpis: Mapping[str, KpiResult], trade_off: Sequence[str] | None) -> dict[str, Indicator]:
    """Return how each KPI is shown, by its name. The cost comes first, and the main KPIs before the rest."""
    cost = cost_of(kpis, trade_off)
    main = _main_kpis(kpis, trade_off)
    if cost:
        main.insert(0, cost)
    shown = {}
    for name in (*main, *kpis):
        kpi = kpis[name]
        if kpi.better == "higher":
            sign = 1
        elif kpi.better == "lower" or name in (cost, _SOLVER_FAILURES):
            sign = -1
        else:
            sign = 0
        shown[name] = Indicator(name, kpi.description or name, kpi.unit, name in main, sign)
    return shown


def _main_kpis(kpis: Mapping[str, KpiResult], trade_off: Sequence[str] | None) -> list[str]:
    """Return the KPIs that are marked as main ones; or else the first few, and those of the trade-off."""
    marked = [name for name, kpi in kpis.items() if kpi.main]
    if marked:
        return marked
    names = list(kpis)
    first = names if len(names) <= _ALL_SHOWN else names[:_FIRST_SHOWN]
    return [name for name in names if name in first or name in (trade_off or ())]


def hidden_kpis_hint(count: int) -> Paragraph:
    """Return the sentence by which the terminal says that it leaves out so many KPIs."""
    noun = "KPI" if count == 1 else "KPIs"
    return Paragraph(f"{count} more {noun}: add --all, or see the report.")
