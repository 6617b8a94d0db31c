"""A controller's view of a Modelica model: its states, its inputs and the variables that matter."""

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from sluiceway import cache
from sluiceway.arrays import Floats
from sluiceway.codegen import c_text, sparse_lu, toolchain
from sluiceway.cosim.context import Context
from sluiceway.errors import InputError, suggest
from sluiceway.model.calculus import hoist_constants, jacobian
from sluiceway.model.loading import facts, load
from sluiceway.model.model import Variable
from sluiceway.model.values import column
from sluiceway.plants.model_keys import ModelKeys, note_model, parameter_values
from sluiceway.prediction.delays import Delay, DelayedRollout
from sluiceway.prediction.explicit import explicit, holding_discrete, start_values, vectors
from sluiceway.prediction.rollout import FUNCTIONS, Rollout

DelayUse = Literal["refuse", "predict", "linearise", "drop"]
_FLOOR = 0.01  # of a nominal value: the size of a variable that is near zero


class Linearisation(NamedTuple):
    """dx/dt = rates + a x + b u + g z(t - delays), y = outputs + c x + d u, and z from x and u."""

    rates: Floats
    outputs: Floats
    a: Floats
    b: Floats
    c: Floats
    d: Floats
    g: Floats
    delayed_by_state: Floats
    delayed_by_input: Floats
    delays: Floats


class Dynamics:
    """`watch` the variables that predictions must give, before first using `rollout`."""

    held: list[str]  # the discrete variables, which are the last inputs
    delays: Sequence[Delay] = ()  # those that `rollout` predicts through
    freed: Sequence[str] = ()  # the parameters that have become inputs, after those

    def __init__(self, keys: ModelKeys, context: Context, delays: DelayUse = "refuse") -> None:
        self.source = keys.locate(context)
        whole = load(self.source)
        model = self.model = holding_discrete(whole)
        self.held = [each.name for each in model.inputs[len(whole.inputs) :]]
        self._digest = facts(self.source).digest
        note_model(self.source, context)
        if self.held:
            context.caveats.notes.append(
                f"{context.name}: its predictions hold {', '.join(self.held)} at the present value, and "
                f"foresee no event."
            )
        if model.delays.places and delays == "refuse":
            raise model.delays.places[0].error(
                "this kind of component cannot predict through a delay. Give it a model with lags in its "
                "place."
            )
        settable = {each.name: each for each in (*model.parameters, *model.states) if each.start is not None}
        values = parameter_values(keys.resolved(context).parameters, settable, model.variables)
        self.initial_state, self.initial_inputs, self.parameters = vectors(model, start_values(whole, values))
        self.inputs, self.state_labels = list(model.inputs), model.state_labels
        labelled = zip(model.states, self.state_labels, strict=True)
        self.states = [
            replace(each, unit=each.unit or model.variables[label].unit) for each, label in labelled
        ]
        self.variables, self.outputs = model.variables, list[str]()
        self.uses_time = bool(ca.depends_on(ca.vertcat(model.derivative, model.modes.update), model.t))
        if delays == "predict":
            self.delays = self._fixed_delays()

    def _fixed_delays(self) -> list[Delay]:
        model, found = self.model, []
        for number, place in enumerate(model.delays.places):
            length, signal = (
                explicit(model, each[number]) for each in (model.delays.time, model.delays.signal)
            )
            if ca.depends_on(length, ca.vertcat(model.t, model.x, model.u, model.delays.value)):
                raise place.error("a controller predicts only through a delay whose length is a parameter.")
            seconds = float(ca.Function("length", [model.p], [length]).call([self.parameters])[0])
            found.append(Delay(seconds, bool(ca.depends_on(signal, model.u))))
        return found

    @cached_property
    def nominals(self) -> Floats:
        return np.array([each.nominal for each in self.states])

    @property
    def state_floors(self) -> Floats:
        return _FLOOR * self.nominals

    @cached_property
    def output_floors(self) -> Floats:
        return np.array([_FLOOR * self.variables[name].nominal for name in self.outputs])

    def variable(self, name: str) -> Variable:
        if name not in self.variables:
            known = sorted(self.variables, key=lambda each: not self.variables[each].is_output)
            raise InputError(f'the model has no variable "{name}". {suggest(name, known)}')
        return self.variables[name]

    def input_index(self, name: str) -> int:
        names = [each.name for each in self.inputs if each.name not in self.held]
        if name not in names:
            raise InputError(f'the model has no input "{name}". {suggest(name, names)}')
        return names.index(name)

    def parameter(self, name: str) -> Variable:
        """Return a parameter that may change during a run, with its present value as its start."""
        model, names = self.model, [each.name for each in self.model.parameters]
        if name not in names or model.variables[name].start is None:
            if name in model.variables:
                raise InputError(f"{name} is no parameter that can be set. Name what it is computed from.")
            raise InputError(f'the model has no parameter "{name}". {suggest(name, names)}')
        index = names.index(name)
        if model.variables[name].type != "Real":
            raise InputError(f"{name} is not a real number.")
        others = [n for n in range(len(names)) if n != index]
        if ca.depends_on(ca.vertcat(model.initial.parameters[others, :], model.delays.time), model.p[index]):
            raise InputError(
                f"{name} sets a delay or another parameter at the start, so it must stay as it is."
            )
        return replace(model.variables[name], start=float(self.parameters[index]))

    def set_parameters(self, values: Mapping[str, float]) -> None:
        names = [each.name for each in self.model.parameters]
        self.parameters[[names.index(name) for name in values]] = list(values.values())
        self.rollout.set_constants(self._constants())

    def _constants(self) -> Floats:
        return np.concatenate([self.parameters, self._derive.call([self.parameters])[0].full().ravel()])

    def free(self, names: Sequence[str]) -> None:
        """Make these parameters the last inputs, so that predictions give slopes by them."""
        if not names:
            return
        model, known = self.model, [each.name for each in self.model.parameters]
        chosen = [known.index(name) for name in names]
        kept = [n for n in range(len(known)) if n not in chosen]
        self.inputs += [replace(model.parameters[n], start=float(self.parameters[n])) for n in chosen]
        self.initial_inputs = np.append(self.initial_inputs, self.parameters[chosen])
        self.parameters, self.freed = self.parameters[kept], list(names)
        self.model = replace(
            model,
            parameters=[model.parameters[n] for n in kept],
            p=column([model.p[n] for n in kept]),
            inputs=list(self.inputs),
            u=ca.vertcat(model.u, *(model.p[n] for n in chosen)),
        )

    def watch(self, name: str) -> int:
        """Return the variable's column among a prediction's outputs."""
        if self.variable(name).name not in self.outputs:
            if self.variables[name].is_discrete and self._remembers(name):
                raise InputError(f"{name} changes only at events, which are not predicted.")
            self.outputs.append(name)
        return self.outputs.index(name)

    def _remembers(self, name: str) -> bool:
        """Whether a variable needs a memory that is not among the inputs."""
        model = self.model
        used = {each.name() for each in ca.symvar(explicit(model, model.expressions[name]))}
        return bool(
            used
            & ({each.name() for each in ca.symvar(model.events.memory)} - set(map(str, ca.symvar(model.u))))
        )

    def watch_all(self, names: Iterable[str]) -> list[int]:
        return [self.watch(name) for name in names]

    def linearise(self, inputs: Floats) -> Linearisation:
        """At the start values of the states, with each delayed signal as it is now."""
        model = self.model
        x, u, z = model.x, model.u, model.delays.value
        watched = column([model.expressions[name] for name in self.outputs])
        f, y, signal, delay = (
            explicit(model, each)
            for each in (model.derivative, watched, model.delays.signal, model.delays.time)
        )
        if z.numel() and ca.depends_on(ca.vertcat(y, signal), z):
            raise InputError(
                "a delayed signal may only act on the rates of states, not on an output or another delay."
            )
        pairs = (f, x), (f, u), (y, x), (y, u), (f, z), (signal, x), (signal, u)
        function = ca.Function(
            "linear", [model.t, x, u, model.p, z], [signal, f, y, *(jacobian(*each) for each in pairs), delay]
        )
        point = 0, self.initial_state, inputs, self.parameters
        _, rates, outputs, *matrices, delays = (
            each.full() for each in function(*point, function(*point, 0)[0])
        )
        if not all(np.isfinite(each).all() for each in (rates, outputs, *matrices)):
            raise InputError(
                "the model has no finite slopes at its start values. Set others under parameters."
            )
        return Linearisation._make([rates.ravel(), outputs.ravel(), *matrices, delays.ravel()])

    @cached_property
    def rollout(self) -> Rollout:
        model = self.model
        count = len(self.states)
        watched, delayed, inputs = (
            column([model.expressions[name] for name in self.outputs]),
            model.delays,
            model.u,
        )
        whole = explicit(model, ca.vertcat(model.derivative, watched))
        if self.delays:
            whole, inputs = (
                ca.vertcat(whole, explicit(model, delayed.signal)),
                ca.vertcat(inputs, delayed.value),
            )
        else:  # In a steady state, a delay passes its signal on.
            for _ in delayed.places:
                whole = ca.substitute(whole, delayed.value, explicit(model, delayed.signal))
            for place in delayed.places if delayed.places and ca.depends_on(whole, delayed.value) else ():
                raise place.error("this delay feeds itself with no state between, so it cannot be left out.")
        symbols, definitions, (rates, values) = hoist_constants([whole[:count, :], whole[count:, :]], model.p)
        by_state, by_input = jacobian(rates, model.x), jacobian(rates, inputs)
        by_known = jacobian(values, ca.vertcat(model.x, inputs))
        plan = sparse_lu.plan(count, zip(*by_state.sparsity().get_triplet(), strict=True))

        def build(path: Path) -> None:
            results = (
                rates,
                plan.scatter(-by_state),
                values,
                column(by_input.nonzeros()),
                column(by_known.nonzeros()),
            )
            knowns = ca.vertcat(model.t, model.x, inputs, model.p, symbols)
            path.with_suffix(".c").write_text(
                c_text.functions(knowns, dict(zip(FUNCTIONS, results, strict=True)), "EXPORT")
            )
            toolchain.compile_library(path.with_suffix(".c"), path)

        code = cache.code_digest("model", "codegen", "prediction")
        key = cache.digest(
            self._digest,
            code,
            toolchain.signature(),
            ca.__version__,
            repr((len(self.delays), self.freed)),
            *self.outputs,
        )
        library = ctypes.CDLL(str(cache.entry(key, f"dynamics{toolchain.SUFFIX}", build)))
        self._derive = ca.Function("constants", [model.p], [definitions])
        compiled = (
            {name: library[name] for name in FUNCTIONS},
            plan,
            {
                "rates_by_input": by_input.sparsity().get_triplet(),
                "values_by_known": by_known.sparsity().get_triplet(),
            },
            self.nominals,
            (inputs.numel(), values.numel()),
            self._constants(),
        )
        if self.delays:
            return DelayedRollout(self.delays, *compiled)
        return Rollout(*compiled)
