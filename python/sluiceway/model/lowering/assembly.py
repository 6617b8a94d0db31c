"""From a flat model to a Model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering import equations, initial, sorting
from sluiceway.model.lowering.sorting import Row, Solution
from sluiceway.model.lowering.symbols import Condition, Symbols, element_names
from sluiceway.model.model import Check, Delays, Initial, Loop, Model, Modes, Role, Variable
from sluiceway.model.syntax import Declaration, FlatModel, Place
from sluiceway.model.values import Unsupported, Value, column

_UNBOUNDED = 1e59  # Modelica libraries write infinity as 1e60.


class _Scalar(NamedTuple):
    declaration: Declaration
    value: Value
    start: Value
    fixed: bool
    variable: Variable


def lower(flat: FlatModel) -> Model:
    try:
        return _Lowering(flat).model()
    except Unsupported as error:
        raise flat.place.error(str(error)) from error
    except RecursionError as error:
        raise flat.place.error(
            "an expression is nested too deeply. Split it with helper variables."
        ) from error


class _Lowering:
    def __init__(self, flat: FlatModel) -> None:
        self.flat = flat
        self.symbols = symbols = Symbols(flat, equations.evaluate)
        declarations = [each for each in flat.declarations.values() if each.type != "String"]
        for declaration in flat.declarations.values():
            symbols.lookup(declaration.name)
        unknown = [each for each in declarations if each.kind == "unknown"]
        self.rows = [row for each in unknown for row in equations.binding_rows(symbols, each)]
        self.rows += equations.section_rows(symbols, flat.dynamic, events=True)
        self.state_names = [name for name in symbols.unknowns if name in symbols.derivatives]
        self.dynamic_conditions = len(symbols.conditions)
        self.initial_rows = list(equations.section_rows(symbols, flat.initial, events=False))
        for each in declarations:
            if each.kind == "parameter" and each.fixed and not all(each.fixed):
                self.initial_rows += equations.binding_rows(symbols, each)
        self.scalars = {
            scalar.variable.name: scalar for each in declarations for scalar in self._scalars(each)
        }
        self.guessed = frozenset(name for name, each in self.scalars.items() if _is_guess(each.start))
        for name in symbols.derivatives.keys() - set(self.state_names):
            raise self._place(name).error(
                f"der({name}) is in an initial equation, but {name} is not a state."
            )

    def _place(self, name: str) -> Place:
        name = name[4:-1] if name.startswith("der(") else name
        return self.scalars[name].declaration.place if name in self.scalars else self.flat.place

    def _scalars(self, declaration: Declaration) -> list[_Scalar]:
        symbols = self.symbols
        names = element_names(declaration)
        fixed = list(declaration.fixed) * len(names) if len(declaration.fixed) == 1 else declaration.fixed
        attributes = (
            equations.attribute(symbols, declaration, key) for key in ("start", "min", "max", "nominal")
        )
        values = v.scalars(symbols.lookup(declaration.name))
        scalars = []
        for name, value, is_fixed, start, *limits in zip(
            names, values, fixed or [False] * len(names), *attributes, strict=True
        ):
            low, high, nominal = (None if each is None else symbols.default(each) for each in limits)
            role = self._role(name, declaration, value)
            stated, start = start, 0 if start is None else start
            default = {"input": stated, "state": start, "parameter": value, "constant": value}.get(role)
            variable = Variable(
                name=name,
                role=role,
                type=declaration.type,
                unit=declaration.unit,
                description=declaration.description,
                start=None if default is None else symbols.default(default),
                min=-math.inf if low is None or low < -_UNBOUNDED else low,
                max=math.inf if high is None or high > _UNBOUNDED else high,
                nominal=abs(nominal or 1.0),
                is_output=declaration.is_output and declaration.kind == "unknown",
            )
            scalars.append(_Scalar(declaration, value, start, is_fixed, variable))
        return scalars

    def _role(self, name: str, declaration: Declaration, value: Value) -> Role:
        if declaration.kind == "input":
            return "input"
        if declaration.kind == "unknown":
            return "state" if name in self.symbols.derivatives else "algebraic"
        parameter = self.symbols.parameters.get(name)
        if parameter is not None and parameter.default is not None:
            return "constant" if parameter.structural else "parameter"
        return "derived" if v.is_symbolic(value) else "constant"

    def _loop(self, solution: Solution, residual: ca.SX) -> Loop:
        names = [each.name() for each in solution.iterated]
        guesses = [self.scalars[name].start if name in self.scalars else 0 for name in names]
        return Loop(column(solution.iterated), column(guesses), residual, solution.places)

    def _sort(self) -> Solution:
        symbols = self.symbols
        unknowns = [symbols.derivatives.get(name, symbol) for name, symbol in symbols.unknowns.items()]
        spare_rows, spare_names = initial.unmatched(self.rows, unknowns)
        if spare_rows and spare_names:
            raise spare_rows[0].place.error(
                f"this equation constrains what is known already, while nothing determines {spare_names[0]}. "
                "If it ties states together, that needs index reduction, which is not supported: merge the "
                "states into one, or put a resistance or a lag between them."
            )
        if spare_rows:
            raise spare_rows[0].place.error(
                "this equation is one too many: it has no unknown left to determine."
            )
        if spare_names:
            raise self._place(spare_names[0]).error(f"no equation determines {spare_names[0]}. Add one.")
        return sorting.solve(self.rows, unknowns, self.guessed)

    def model(self) -> Model:
        symbols, scalars = self.symbols, self.scalars
        solution = self._sort()
        inputs = [each for each in scalars.values() if each.variable.role == "input"]
        listed = {*symbols.parameters, *self.state_names, *(each.variable.name for each in inputs)}
        others = [each for name, each in scalars.items() if name not in listed]
        modes, delays, conditions = list(symbols.modes.values()), symbols.delays, symbols.conditions
        groups = [
            [symbols.derivatives[name] for name in self.state_names],
            [each.value for each in others],
            solution.residuals,
            [each.update for each in modes],
            [indicator for each in modes for indicator in each.indicators],
            [each.signal for each in delays],
            [each.time for each in delays],
            *([each.holds, *_message_parts(each)[1]] for each in conditions),
        ]
        derivative, values, residual, update, indicators, signal, time, *checks = solution.apply(
            *map(column, groups)
        )
        loop = self._loop(solution, residual)
        delayed = Delays(
            column([each.symbol for each in delays]),
            signal,
            time,
            column([each.longest for each in delays]),
            [each.place for each in delays],
        )
        if delays and ca.depends_on(time, ca.vertcat(delayed.value, loop.unknown)):
            raise delays[0].place.error("a delay's time cannot depend on a delay or on a nonlinear loop.")
        start, settable = self._initial(solution, loop, delayed)
        states = [scalars[name].variable for name in self.state_names]
        return Model(
            name=self.flat.name,
            description=self.flat.description,
            parameters=[scalars[name].variable for name in symbols.parameters],
            inputs=[each.variable for each in inputs],
            states=[each if each.name in settable else replace(each, start=None) for each in states],
            others=[each.variable for each in others],
            t=symbols.time,
            p=column([each.symbol for each in symbols.parameters.values()]),
            u=column([each.value for each in inputs]),
            x=column([symbols.unknowns[name] for name in self.state_names]),
            derivative=derivative,
            values=values,
            loop=loop,
            modes=Modes(
                column([each.symbol for each in modes]), update, indicators, [each.place for each in modes]
            ),
            delays=delayed,
            checks=[
                Check(
                    holds=parts[0],
                    texts=_message_parts(each)[0],
                    values=ca.vertsplit(parts)[1:],
                    is_warning=each.is_warning,
                    at_start_only=number >= self.dynamic_conditions,
                    place=each.place,
                )
                for number, (each, parts) in enumerate(zip(conditions, checks, strict=True))
            ],
            initial=start,
        )

    def _initial(self, dynamic: Solution, loop: Loop, delays: Delays) -> tuple[Initial, set[str]]:
        """Return the start, and the states whose start value is a plain number that users may set."""
        symbols = self.symbols
        given = {
            name: ca.SX.sym(name) for name in self.state_names if not v.is_symbolic(self.scalars[name].start)
        }

        def start_row(name: str) -> Row:
            scalar = self.scalars[name]
            return Row(scalar.value, ca.SX(given.get(name, scalar.start)), scalar.declaration.place)

        fixed = [name for name in symbols.unknowns if self.scalars[name].fixed]
        stated = [*map(start_row, fixed), *self.initial_rows]
        left, right = dynamic.apply(
            column([row.left for row in stated]), column([row.right for row in stated])
        )
        rows = [
            *initial.rows_of(loop.residual, ca.SX.zeros(loop.residual.shape), loop.places),
            *initial.rows_of(delays.value, delays.signal, delays.places),
            *initial.rows_of(left, right, [row.place for row in stated]),
        ]
        states = [symbols.unknowns[name] for name in self.state_names]
        free = [each.symbol for each in symbols.parameters.values() if each.default is None]
        unknowns = [*states, *free, *dynamic.iterated, *(each.symbol for each in symbols.delays)]
        defaults = {name: start_row(name) for name in self.state_names}
        solution, lacking = initial.solve_initial(rows, unknowns, defaults, self.guessed)
        for name in lacking:
            raise self._place(name).error(f"nothing determines {name} at the start. Add an initial equation.")
        # The iteration gets symbols of its own, so that a state's symbol can stand for its start value.
        iterated = column([ca.SX.sym(each.name()) for each in solution.iterated])
        old = ca.vertcat(column(solution.iterated), column(list(given.values())))
        new = ca.vertcat(iterated, column([symbols.unknowns[name] for name in given]))
        parameters = column([each.symbol for each in symbols.parameters.values()])
        solved = solution.apply(
            column(states), parameters, loop.unknown, delays.value, column(solution.residuals)
        )
        used = {each.element_hash() for each in ca.symvar(ca.vertcat(*solved))}
        x, p, z, w, residual = (ca.substitute(each, old, new) for each in solved)
        start_loop = self._loop(solution, residual)._replace(unknown=iterated)
        return Initial(x, p, z, w, start_loop), {name for name in given if given[name].element_hash() in used}


def _is_guess(start: Value) -> bool:
    return v.is_symbolic(start) or bool(start != 0)


def _message_parts(condition: Condition) -> tuple[Sequence[str], Sequence[Value]]:
    texts, values = [""], []
    for piece in condition.message if isinstance(condition.message, v.Message) else [condition.message]:
        if isinstance(piece, str):
            texts[-1] += piece
        else:
            texts.append("")
            values.append(piece)
    return texts, values
