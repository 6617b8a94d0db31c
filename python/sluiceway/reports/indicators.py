"""How a reader meets a KPI: its words, whether it is a main one, and which way is better."""

from collections.abc import Sequence
from typing import NamedTuple

from sluiceway.reports.words import Cell
from sluiceway.scoring.permit import Scored
from sluiceway.scoring.prices import YEARLY_COST

_ALL_SHOWN, _FIRST_SHOWN = 12, 8


class Indicator(NamedTuple):
    name: str
    words: str
    unit: str
    is_main: bool
    sign: int  # 1 where higher is better, -1 where lower is, and 0 where neither is known to be

    @property
    def title(self) -> str:
        return f"{self.words} [{self.unit}]" if self.shown_unit else self.words

    @property
    def shown_unit(self) -> str:
        return "" if self.unit == "1" else self.unit

    @property
    def cell(self) -> Cell:
        return Cell(self.words, "" if self.name == self.words else self.name)


def cost_of(kpis: Scored, trade_off: Sequence[str] | None) -> str | None:
    """Return the KPI by which runs are ranked."""
    if YEARLY_COST in kpis and any("price" in each for each in kpis.values()):
        return YEARLY_COST
    return trade_off[0] if trade_off and trade_off[0] in kpis else None


def axes_of(kpis: Scored, trade_off: Sequence[str] | None) -> list[str]:
    """Return the KPIs of cost and of quality, or fewer if there are no two."""
    own = [name for name in kpis if name not in ("solver_failures", cost_of(kpis, None))]
    first, *rest = [name for name in trade_off or own[:2] if name in kpis] or [""]
    return [cost_of(kpis, trade_off) or first, *rest] if first else []


def indicators(kpis: Scored, trade_off: Sequence[str] | None) -> dict[str, Indicator]:
    """The cost comes first, and the main ones before the rest."""
    cost = cost_of(kpis, trade_off)
    main = [name for name, each in kpis.items() if each.get("main")]
    if not main:
        first = list(kpis)[: _ALL_SHOWN if len(kpis) <= _ALL_SHOWN else _FIRST_SHOWN]
        main = [name for name in kpis if name in first or name in (trade_off or ())]
    main = [*([cost] if cost else []), *main]

    def sign(name: str) -> int:
        usual = "lower" if name in (cost, "solver_failures") else ""
        return {"lower": -1, "higher": 1}.get(kpis[name].get("better", usual), 0)

    return {
        name: Indicator(
            name, kpis[name].get("description") or name, kpis[name].get("unit", ""), name in main, sign(name)
        )
        for name in (*main, *kpis)
    }
