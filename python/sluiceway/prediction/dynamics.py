"""A model as a controller or a filter sees it: its states, its inputs and the variables that matter.

A rollout integrates a model over a horizon, with the derivatives of the result (see prediction/rollout.py). A
freed parameter has become an input of the model. Slopes are first derivatives (a gradient or a Jacobian), and
"by" means "with respect to".
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.context import Context
from sluiceway.errors import InputError, suggest
from sluiceway.model.loading import facts, load
from sluiceway.model.model import Variable
from sluiceway.model.values import column
from sluiceway.plants.model_keys import ModelKeys, note_model, parameter_values
from sluiceway.prediction import compiling
from sluiceway.prediction.delays import Delay, DelayedRollout
from sluiceway.prediction.explicit import explicit, holding_discrete, start_values, symbol_names, vectors
from sluiceway.prediction.linearisation import Linearisation, linearised
from sluiceway.prediction.rollout import Rollout

# What a component does about a model's delays. With "linearise" and "drop", a rollout leaves them out.
DelayUse = Literal["refuse", "predict", "linearise", "drop"]

FLOOR = 0.01  # of a nominal value: the size of a variable that is near zero


class BaseDynamics(ABC):
    """What controllers and filters may ask of a model, whether that is in Modelica or an FMU.

    Call `free` and `watch` first. The first use of `rollout` then compiles the model as it stands.
    Values are in the model's units, and time is in seconds.

    Attributes:
        states: The states, in the order of every vector of states.
        state_labels: The names by which users know the states.
        inputs: The model's own inputs, then the `held` variables, then the parameters that were freed.
        initial_state: The states' start values.
        initial_inputs: The inputs' start values.
        variables: All that can be watched, by name.
        outputs: The names of the watched variables, in the order of a prediction's outputs.
        held: The discrete variables, which predictions take as inputs.
        delays: The delays that `rollout` predicts through.
        uses_time: Whether the rates are known to depend on time itself.
    """

    def __init__(
        self,
        *,
        states: Sequence[Variable],
        state_labels: Sequence[str],
        inputs: Sequence[Variable],
        initial_state: Floats,
        initial_inputs: Floats,
        variables: Mapping[str, Variable],
        held: Sequence[str] = (),
        delays: Sequence[Delay] = (),
        uses_time: bool = False,
    ) -> None:
        self.states = list(states)
        self.state_labels = list(state_labels)
        self.inputs = list(inputs)
        self.initial_state = initial_state
        self.initial_inputs = initial_inputs
        self.variables = variables
        self.outputs: list[str] = []
        self.held = list(held)
        self.delays = delays
        self.uses_time = uses_time

    @cached_property
    def nominals(self) -> Floats:
        """The usual size of each state."""
        return np.array([state.nominal for state in self.states])

    @property
    def state_floors(self) -> Floats:
        """The size that each state counts as having when it is near zero."""
        return FLOOR * self.nominals

    @cached_property
    def output_floors(self) -> Floats:
        """The size that each watched variable counts as having when it is near zero."""
        return np.array([FLOOR * self.variables[name].nominal for name in self.outputs])

    def variable(self, name: str) -> Variable:
        """Return the named variable, or raise an InputError that suggests another."""
        if name not in self.variables:
            outputs_first = sorted(self.variables, key=lambda other: not self.variables[other].is_output)
            raise InputError(f'the model has no variable "{name}". {suggest(name, outputs_first)}')
        return self.variables[name]

    def input_index(self, name: str) -> int:
        """Return the named input's place among `inputs`. A held variable does not count as an input."""
        names = [variable.name for variable in self.inputs if variable.name not in self.held]
        if name not in names:
            raise InputError(f'the model has no input "{name}". {suggest(name, names)}')
        return names.index(name)

    def watch(self, name: str) -> int:
        """Make predictions give the named variable, and return its column among their outputs."""
        variable = self.variable(name)
        if name not in self.outputs:
            if not self._can_predict(variable):
                raise InputError(f"{name} changes only at events, which are not predicted.")
            self.outputs.append(name)
        return self.outputs.index(name)

    def watch_all(self, names: Iterable[str]) -> list[int]:
        """Watch several variables, and return their columns."""
        return [self.watch(name) for name in names]

    def _can_predict(self, variable: Variable) -> bool:
        """Whether the states and the inputs determine the variable."""
        return True

    @abstractmethod
    def parameter(self, name: str) -> Variable:
        """Return a parameter that may change during a run, with its present value as its start.

        Raises:
            InputError: There is no such parameter, or it must stay as it is.
        """

    @abstractmethod
    def set_parameters(self, values: Mapping[str, float]) -> None:
        """Give later predictions new values of some parameters, which `parameter` must have accepted."""

    @abstractmethod
    def free(self, names: Sequence[str]) -> None:
        """Make the named parameters the last inputs, so that predictions give slopes by them."""

    @abstractmethod
    def linearise(self, inputs: Floats) -> Linearisation:
        """Linearise the rates and the watched variables at the states' start values and these inputs."""

    @abstractmethod
    def _new_rollout(self) -> Rollout:
        """Make the rollout for the present inputs and watched variables."""

    @cached_property
    def rollout(self) -> Rollout:
        """The integrator that predicts this model's states and outputs. It is made at its first use."""
        return self._new_rollout()


class Dynamics(BaseDynamics):
    """A Modelica model as a controller or a filter sees it.

    Args:
        keys: Name the model, and set its parameters.
        context: That of the component, which is told what the model depends on and what is assumed.
        delays: What the component does about delays.

    Attributes:
        model: The equations between events.
        parameters: The present values of the model's parameters.
        freed: The parameters that have become inputs.
    """

    def __init__(self, keys: ModelKeys, context: Context, delays: DelayUse = "refuse") -> None:
        self.source = keys.locate(context)
        with_events = load(self.source)
        model = holding_discrete(with_events)
        self.model = model
        self.freed: Sequence[str] = ()
        self._digest = facts(self.source).digest
        note_model(self.source, context)

        held = [variable.name for variable in model.inputs[len(with_events.inputs) :]]
        if held:
            context.note(
                f"its predictions hold {', '.join(held)} at the present value, and foresee no event."
            )
        if model.delays.places and delays == "refuse":
            raise model.delays.places[0].error(
                "this kind of component cannot predict through a delay. Give it a model with lags in its "
                "place."
            )

        settable = {
            variable.name: variable
            for variable in (*model.parameters, *model.states)
            if variable.start is not None
        }
        values = parameter_values(keys.resolved(context).parameters, settable, model.variables)
        start = vectors(model, start_values(with_events, values))
        self.parameters = start.parameters
        super().__init__(
            states=[
                replace(state, unit=state.unit or model.variables[label].unit)
                for state, label in zip(model.states, model.state_labels, strict=True)
            ],
            state_labels=model.state_labels,
            inputs=model.inputs,
            initial_state=start.states,
            initial_inputs=start.inputs,
            variables=model.variables,
            held=held,
            delays=self._fixed_delays() if delays == "predict" else (),
            uses_time=bool(ca.depends_on(ca.vertcat(model.derivative, model.modes.update), model.t)),
        )

    def _fixed_delays(self) -> list[Delay]:
        """Describe the model's delays, and refuse one whose length changes during a run."""
        model = self.model
        changing = ca.vertcat(model.t, model.x, model.u, model.delays.value)
        delays = []
        for number, place in enumerate(model.delays.places):
            length = explicit(model, model.delays.time[number])
            signal = explicit(model, model.delays.signal[number])
            if ca.depends_on(length, changing):
                raise place.error("a controller predicts only through a delay whose length is a parameter.")
            seconds = float(ca.Function("length", [model.p], [length]).call([self.parameters])[0])
            delays.append(Delay(seconds, jumps=bool(ca.depends_on(signal, model.u))))
        return delays

    def _can_predict(self, variable: Variable) -> bool:
        """A discrete variable cannot be predicted if it needs a memory that is not among the inputs."""
        if not variable.is_discrete:
            return True
        model = self.model
        needed = symbol_names(explicit(model, model.expressions[variable.name]))
        forgotten = symbol_names(model.events.memory) - symbol_names(model.u)
        return needed.isdisjoint(forgotten)

    def _parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.model.parameters]

    def parameter(self, name: str) -> Variable:
        model = self.model
        names = self._parameter_names()
        if name not in model.variables:
            raise InputError(f'the model has no parameter "{name}". {suggest(name, names)}')
        variable = model.variables[name]
        if name not in names or variable.start is None:
            raise InputError(f"{name} is no parameter that can be set. Name what it is computed from.")
        if variable.type != "Real":
            raise InputError(f"{name} is not a real number.")
        index = names.index(name)
        others = [other for other in range(len(names)) if other != index]
        fixed_at_start = ca.vertcat(model.initial.parameters[others, :], model.delays.time)
        if ca.depends_on(fixed_at_start, model.p[index]):
            raise InputError(
                f"{name} sets a delay or another parameter at the start, so it must stay as it is."
            )
        return replace(variable, start=float(self.parameters[index]))

    def set_parameters(self, values: Mapping[str, float]) -> None:
        names = self._parameter_names()
        self.parameters[[names.index(name) for name in values]] = list(values.values())
        self.rollout.set_constants(self._equations.constants(self.parameters))

    def free(self, names: Sequence[str]) -> None:
        if not names:
            return
        model = self.model
        all_names = self._parameter_names()
        freed = [all_names.index(name) for name in names]
        kept = [index for index in range(len(all_names)) if index not in freed]
        self.inputs += [replace(model.parameters[i], start=float(self.parameters[i])) for i in freed]
        self.initial_inputs = np.append(self.initial_inputs, self.parameters[freed])
        self.parameters = self.parameters[kept]
        self.freed = list(names)
        self.model = replace(
            model,
            parameters=[model.parameters[i] for i in kept],
            p=column([model.p[i] for i in kept]),
            inputs=list(self.inputs),
            u=ca.vertcat(model.u, *(model.p[i] for i in freed)),
        )

    def _watched(self) -> ca.SX:
        """Return the expressions of the watched variables."""
        return column([self.model.expressions[name] for name in self.outputs])

    def linearise(self, inputs: Floats) -> Linearisation:
        return linearised(self.model, self._watched(), self.initial_state, inputs, self.parameters)

    @cached_property
    def _equations(self) -> compiling.RolloutEquations:
        return compiling.RolloutEquations(self.model, self._watched(), keeps_delays=bool(self.delays))

    def _new_rollout(self) -> Rollout:
        identity = [self._digest, repr((len(self.delays), self.freed)), *self.outputs]
        compiled = self._equations.compiled(identity, self.nominals, self.parameters)
        if self.delays:
            return DelayedRollout(compiled, self.delays)
        return Rollout(compiled)
