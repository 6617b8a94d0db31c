"""Deciding a model's states, and solving its equations for all else."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import casadi as ca

from sluiceway.model.lowering import initial, sorting
from sluiceway.model.lowering.index import Reduction
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.sorting import Row
from sluiceway.model.values import column


class Structure:
    def __init__(self, scalars: Scalars, rows: Sequence[Row]) -> None:
        self._scalars, symbols = scalars, scalars.symbols
        self.rows, self._dummies = list(rows), set[str]()
        constant = [symbols.derivatives.pop(n) for n in list(symbols.derivatives) if symbols.is_discrete(n)]
        self._substitute(constant, [0] * len(constant))
        spare_rows, spare_names = initial.unmatched(self.rows, self._unknowns())
        self.is_reduced = bool(spare_rows and spare_names)
        if self.is_reduced:
            self._refuse_singular()
            wish = partial(scalars.wish, written_states=set(symbols.derivatives))
            reduction = Reduction(symbols, self.rows, wish, scalars.guess)
            self.rows, self._dummies = self.rows + reduction.added, reduction.dummies
        self._name_rates()
        scalars.states = [name for name in symbols.unknowns if self._is_state(name)]
        self._refuse(*initial.unmatched(self.rows, self._unknowns()))
        self.solution = sorting.solve(self.rows, self._unknowns(), scalars.guessed)

    def _is_state(self, name: str) -> bool:
        return name in self._scalars.symbols.derivatives and name not in self._dummies

    def _substitute(self, old: Sequence[ca.SX], new: Sequence[object]) -> None:
        if old:
            self.rows = self._with(old, new)

    def _with(self, old: Sequence[ca.SX], new: Sequence[object]) -> list[Row]:
        sides = [column([row[side] for row in self.rows]) for side in (0, 1)]
        left, right = ca.substitute(sides, [column(old)], [column(new)])
        return initial.rows_of(left, right, [row.place for row in self.rows])

    def _unknowns(self) -> list[ca.SX]:
        """Each variable and each of its derivatives, but for the states."""
        symbols, found = self._scalars.symbols, dict[str, ca.SX]()
        for symbol in symbols.unknowns.values():
            while symbol is not None:
                found |= {} if self._is_state(symbol.name()) else {symbol.name(): symbol}
                symbol = symbols.derivatives.get(symbol.name())
        return list(found.values())

    def _name_rates(self) -> None:
        """A derivative that is itself a state becomes a variable."""
        scalars, symbols = self._scalars, self._scalars.symbols
        for name, rate in list(symbols.derivatives.items()):
            if self._is_state(rate.name()):
                base = name.replace("der(", "").rstrip(")")
                new = ca.SX.sym(f"_rate{len(scalars)}")
                symbols.unknowns[new.name()], symbols.derivatives[new.name()] = (
                    new,
                    symbols.derivatives.pop(rate.name()),
                )
                self.rows.append(Row(rate, new, scalars.place(name)))
                plain = replace(
                    scalars[base].declaration, shape=(), is_output=False, attributes={}, fixed=(), unit=""
                )
                scalars.add(replace(plain, name=new.name(), description=rate.name()), [new])

    def _refuse_singular(self) -> None:
        """Differentiating helps only if there is an equation for each variable, whatever its derivative."""
        symbols, roots = self._scalars.symbols, dict(self._scalars.symbols.unknowns)
        for name, rate in symbols.derivatives.items():
            roots[rate.name()] = roots[name]
        rates = list(symbols.derivatives.values())
        # The sine keeps x - der(x) from cancelling.
        merged = self._with(rates, [ca.sin(roots[each.name()]) for each in rates])
        self._refuse(*initial.unmatched(merged, list(symbols.unknowns.values())))

    def _refuse(self, spare_rows: Sequence[Row], spare_names: Sequence[str]) -> None:
        if spare_rows and spare_names:
            raise spare_rows[0].place.error(
                f"this equation constrains what is known already, while nothing determines {spare_names[0]}."
            )
        if spare_rows:
            raise spare_rows[0].place.error(
                "this equation is one too many: it has no unknown left to determine."
            )
        if spare_names:
            raise self._scalars.place(spare_names[0]).error(
                f"nothing determines {spare_names[0]}. Each unknown needs one equation."
            )
