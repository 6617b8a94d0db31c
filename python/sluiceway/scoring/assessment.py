"""What a scenario wants judged: its KPIs, their prices and its permit.

A tick is a nanosecond of simulated time.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from sluiceway.cosim import clock
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.kpis import Kpi
from sluiceway.scoring.permit import LimitJudge, PermitLimit
from sluiceway.scoring.permit_results import PermitResult
from sluiceway.scoring.prices import YEARLY_COST, Price, check_label, price_of
from sluiceway.scoring.scorer import Scorer

# Tells whether an entry came with a bundled scenario, from its table, its name and any one of its keys.
IsBundled = Callable[[str, str, str | None], bool]


class Assessment:
    """Adds the yearly cost and the permit's measures to a scorer, and gives the KPIs and the permit's result.

    A price or a limit that came with a bundled scenario, and does not fit the user's plant, is left out
    with a warning. One that the user wrote is refused.
    """

    def __init__(
        self, scorer: Scorer, permit: Mapping[str, PermitLimit], context: Context, is_bundled: IsBundled
    ) -> None:
        """Check the prices and limits. `scorer` has the scenario's own KPIs, and is not divided yet."""
        self.scorer = scorer
        self._context = context
        self._is_bundled = is_bundled
        self._prices: dict[str, Price] = {}
        self._judges: dict[str, LimitJudge] = {}
        self._shown = list(scorer.kpis)  # The user does not see the permit's measures as KPIs.

        for name, kpi in scorer.kpis.items():
            if kpi.price is not None:
                with self._left_out_if_bundled("kpis", name, "price"):
                    self._add_price(name, kpi)
        if self._prices:
            self._warn_of_double_counting()
            self._add_yearly_cost()
        for name, limit in permit.items():
            with self._left_out_if_bundled("permit", name, None):
                self._add_limit(name, limit)

    @contextmanager
    def _left_out_if_bundled(self, table: str, name: str, key: str | None) -> Iterator[None]:
        """Name the entry in an InputError from this block, and only warn of it if the entry is bundled."""
        try:
            with about(f"{table}.{name}"):
                yield
        except InputError as error:
            if not self._is_bundled(table, name, key):
                raise
            self._context.caveats.warnings.append(
                f"A bundled scenario's {key or 'limit'} is left out. {error}"
            )

    def _add_price(self, name: str, kpi: Kpi) -> None:
        """Check a KPI's price against its unit and against the other prices, and keep it."""
        scorer = self.scorer
        signal_unit = scorer.unit_of(kpi.of) if isinstance(kpi.of, str) else ""
        check_label(kpi, signal_unit)
        scored_seconds = (self._context.duration - scorer.first) / clock.PER_SECOND
        price = price_of(kpi, scorer.units[name], scored_seconds)
        if YEARLY_COST in scorer.kpis:
            raise InputError(f"prices give the KPI {YEARLY_COST}. Choose another name for yours.")
        for other_name, other in self._prices.items():
            if other.currency != price.currency:
                raise InputError(
                    f"its price is in {price.currency}, and that of {other_name} in {other.currency}."
                )
        self._prices[name] = price

    def _warn_of_double_counting(self) -> None:
        """Warn of each priced sum that has a priced term."""
        for name in self._prices:
            for term in self.scorer.terms_of(name) & self._prices.keys():
                self._context.caveats.warnings.append(
                    f"{name} and its term {term} both have a price, and both count."
                )

    def _add_yearly_cost(self) -> None:
        """Add the KPI that sums what the priced KPIs cost in a year."""
        currency = next(iter(self._prices.values())).currency
        total = Kpi(
            kind="sum",
            of={name: price.yearly for name, price in self._prices.items()},
            unit=f"{currency}/year",
            description="Yearly cost",
            better="lower",
        )
        self.scorer.add(YEARLY_COST, total, "kpis")
        self._shown.append(YEARLY_COST)

    def _add_limit(self, name: str, limit: PermitLimit) -> None:
        """Let the scorer compute the measures by which a limit is judged."""
        judge = LimitJudge(limit, self.scorer.unit_of(limit.of), self._context.calendar)
        for measure, kpi in judge.measures.items():
            self.scorer.add(_measure_name(name, measure), kpi, f"permit.{name}")
        self._judges[name] = judge

    def values(self) -> dict[str, float]:
        """Return the value of each KPI so far, or NaN where it has none."""
        values = self.scorer.values()
        return {name: values[name] for name in self._shown}

    def accrued(self, end: int) -> dict[str, float]:
        """Return each KPI's part so far of its value at the tick `end`."""
        values = self.scorer.accrued(end)
        return {name: values[name] for name in self._shown}

    def kpi_results(self) -> dict[str, KpiResult]:
        """Return the KPIs so far. One with a price also has its part of the yearly cost."""
        results = self.scorer.results()
        for name, price in self._prices.items():
            value = results[name].value
            # No value has no cost, and a zero stays as it is, so that a negative price does not give -0.
            yearly = value * price.yearly if value else value
            pricing = {"price": self.scorer.kpis[name].price, "yearly": yearly}
            results[name] = results[name].model_copy(update=pricing)
        return {name: results[name] for name in self._shown}

    def permit(self) -> PermitResult:
        """Return how the run so far stands to each limit of the permit."""
        results = self.scorer.results()
        permit = PermitResult()
        for name, judge in self._judges.items():
            measured = {measure: results[_measure_name(name, measure)] for measure in judge.measures}
            permit[name] = judge.judge(measured)
        return permit


def _measure_name(limit: str, measure: str) -> str:
    """Return the name under which the scorer, and so a checkpoint, has one measure of a limit."""
    return f"permit.{limit}: {measure}"
