"""What a scenario wants judged: its KPIs, their prices and its permit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sluiceway.cosim import clock
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.scoring.kpis import Kpi
from sluiceway.scoring.permit import PermitLimit
from sluiceway.scoring.prices import YEARLY_COST, Price, check_label, price_of
from sluiceway.scoring.scorer import Scorer

IsBundled = Callable[[str, str, str | None], bool]


class Assessment:
    """A price or a limit that came with a bundled scenario, and does not fit the user's plant, is left out.

    `is_bundled` tells that from a table, an entry's name and any one of its keys.
    """

    def __init__(
        self, scorer: Scorer, permit: Mapping[str, PermitLimit], context: Context, is_bundled: IsBundled
    ) -> None:
        self.scorer, self._context, self._is_bundled = scorer, context, is_bundled
        self._prices: dict[str, Price] = {}
        self._limits: dict[str, tuple[PermitLimit, list[str]]] = {}
        self._shown = list(scorer.kpis)
        seconds = (context.duration - scorer.first) / clock.PER_SECOND
        for name, kpi in scorer.kpis.items():
            if kpi.price is not None:
                with self._unless_bundled("kpis", name, "price"):
                    check_label(kpi, scorer.unit_of(kpi.of) if isinstance(kpi.of, str) else "")
                    self._add_price(name, price_of(kpi, scorer.units[name], seconds))
        if self._prices:
            self._add_yearly_cost()
        for name, limit in permit.items():
            with self._unless_bundled("permit", name, None):
                measures = limit.measures(scorer.unit_of(limit.of))
                for part, kpi in measures.items():
                    scorer.add(f"permit.{name}: {part}", kpi, f"permit.{name}")
                self._limits[name] = limit, list(measures)

    @contextmanager
    def _unless_bundled(self, table: str, name: str, key: str | None) -> Iterator[None]:
        try:
            with about(f"{table}.{name}"):
                yield
        except InputError as error:
            if not self._is_bundled(table, name, key):
                raise
            self._context.caveats.warnings.append(
                f"A bundled scenario's {key or 'limit'} is left out. {error}"
            )

    def _add_price(self, name: str, price: Price) -> None:
        if YEARLY_COST in self.scorer.kpis:
            raise InputError(f"prices give the KPI {YEARLY_COST}. Choose another name for yours.")
        for other, each in self._prices.items():
            if each.currency != price.currency:
                raise InputError(f"its price is in {price.currency}, and that of {other} in {each.currency}.")
        self._prices[name] = price

    def _add_yearly_cost(self) -> None:
        for name in self._prices:
            for term in self.scorer.terms_of(name) & self._prices.keys():
                self._context.caveats.warnings.append(
                    f"{name} and its term {term} both have a price, and both count."
                )
        total = Kpi(
            kind="sum",
            of={name: each.yearly for name, each in self._prices.items()},
            unit=f"{next(iter(self._prices.values())).currency}/year",
            description="Yearly cost",
            better="lower",
        )
        self.scorer.add(YEARLY_COST, total, "kpis")
        self._shown.append(YEARLY_COST)

    def kpis(self) -> dict[str, dict[str, Any]]:
        results = self.scorer.results()
        for name, price in self._prices.items():
            value = results[name]["value"]
            results[name] |= {"price": self.scorer.kpis[name].price, "yearly": value and value * price.yearly}
        return {name: results[name] for name in self._shown}

    def accrued(self, end: int) -> dict[str, float]:
        values = self.scorer.accrued(end)
        return {name: values[name] for name in self._shown}

    def permit(self) -> dict[str, dict[str, Any]]:
        results = self.scorer.results()
        return {
            name: limit.judge(
                {each: results[f"permit.{name}: {each}"] for each in parts}, self._context.calendar
            )
            for name, (limit, parts) in self._limits.items()
        }
