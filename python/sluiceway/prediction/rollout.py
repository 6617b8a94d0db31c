"""Predicting a model's course, with its derivatives, by calling rollout.c.

A rollout integrates the model over a horizon, and the course is the states and outputs that it gives. A slope
is a derivative in a direction, and the caller chooses the directions through `Seeds`. A derivative "by" a
variable is one with respect to it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sluiceway.arrays import Floats
from sluiceway.codegen.structures import load_library
from sluiceway.prediction.compiled_model import CompiledModel, EntryPlaces

Integers = NDArray[np.intc]

INSTANT = 1e-9  # seconds: a prediction this short gives the outputs and their slopes at a state


@dataclass(frozen=True)
class Seeds:
    """How the inputs and lengths of the intervals, and the first state, move in each direction.

    The first four fields are a sparse matrix by rows, with a column for each direction. Each interval has a
    row for each input, and then one for its length.
    """

    directions: int
    start: Integers  # each row's first entry, and the end of the last row
    columns: Integers
    values: Floats
    states: Floats | None = None  # by state and direction; None if the first state does not move

    @classmethod
    def of(cls, dense: Floats, states: Floats | None = None) -> "Seeds":
        """Make seeds from an array by interval, input (the interval's length is the last) and direction."""
        intervals, rows_each, directions = dense.shape
        matrix = dense.reshape(intervals * rows_each, directions)
        rows, columns = np.nonzero(matrix)
        return cls.from_entries(matrix.shape, rows, columns, matrix[rows, columns], states)

    @classmethod
    def of_states(cls, rows: int, states: Floats | None) -> "Seeds":
        """Make seeds with so many empty rows, which move only the first state. None gives no direction."""
        directions = 0 if states is None else states.shape[1]
        start = np.zeros(rows + 1, dtype=np.intc)
        return cls(directions, start, np.zeros(0, dtype=np.intc), np.zeros(0), states)

    @classmethod
    def steady(cls, shape: tuple[int, ...], inputs: Sequence[int], block: Floats, states: Floats) -> "Seeds":
        """Make seeds that move some inputs alike in every interval.

        Args:
            shape: The number of intervals, and that of all inputs.
            inputs: The places of the inputs that move.
            block: How they move, with a row for each of them and a column for each direction.
            states: How the first state moves, by state and direction.
        """
        intervals, input_count = shape
        rows_each = input_count + 1
        moved, columns = np.nonzero(block)
        rows = np.arange(intervals)[:, None] * rows_each + np.array(inputs, dtype=int)[moved]
        return cls.from_entries(
            (intervals * rows_each, block.shape[1]),
            rows.ravel(),
            np.tile(columns, intervals),
            np.tile(block[moved, columns], intervals),
            states,
        )

    @classmethod
    def from_entries(
        cls,
        shape: tuple[int, ...],
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
        states: Floats | None = None,
    ) -> "Seeds":
        """Make seeds from the matrix's shape, and the row, column and value of each entry, in any order."""
        row_count, directions = shape
        order = np.argsort(rows, kind="stable")
        start = np.searchsorted(np.take(rows, order), np.arange(row_count + 1))
        return cls(
            directions,
            start.astype(np.intc),
            np.take(columns, order).astype(np.intc),
            np.take(values, order).astype(float),
            states,
        )


class Prediction(NamedTuple):
    """A model's course, at the end of each interval.

    The states and outputs are NaN from the interval in which the model could not be solved.
    """

    states: Floats  # by interval and state
    outputs: Floats  # by interval and output
    output_slopes: Floats  # by interval, output and direction
    final_slopes: Floats  # of the last states, by state and direction
    by_inputs: Floats  # the gradient of the weighted outputs, by interval and input; empty without `weigh`
    transitions: Floats  # the slopes at each segment's end, by restart, state and direction


class Rollout:
    """Predicts the course of a model under inputs that are constant over each interval.

    This class is the interface of every rollout, and itself serves a model without delays. At each of its
    steps, a controller first calls `set_constants` if a parameter has changed, then `observe`, and then
    `predict` as often as it likes. It passes on its own `save` and `restore`.

    Attributes:
        drift: What is added to each state's rate, per second. Change it in place, as C reads this array.
    """

    def __init__(self, model: CompiledModel) -> None:
        self._model = model
        self._state_count = len(model.nominals)
        self._first_constant = 1 + self._state_count + model.input_count
        self._known = np.concatenate([np.zeros(self._first_constant), model.constants])
        self.drift = np.zeros(self._state_count)
        self._slot_places = model.lu_plan.places()
        self._library = load_library(Path(__file__).with_suffix(".c"))
        self._kept: list[object] = []  # the arrays that only the C structure refers to
        self._c_model = self._new_c_model()

    def _new_c_model(self) -> Any:
        """Return the model as the structure RolloutModel of rollout.h."""
        library = self._library
        model = self._model
        functions = model.functions
        plan = model.lu_plan

        def kept(values: ArrayLike, dtype: type = np.intc) -> Any:
            """Return a pointer to a copy of the values, which lives as long as this rollout."""
            array: NDArray[Any] = np.array(values, dtype=dtype)
            self._kept.append(array)
            return library.pointer(array)

        def sparse_jacobian(function: Any, places: EntryPlaces) -> dict[str, Any]:
            return {
                "evaluate": library.function_at("ModelFunction", function),
                "count": len(places.rows),
                "rows": kept(places.rows),
                "columns": kept(places.columns),
            }

        lu_tables = {name: kept(table) for name, table in plan.tables().items()}
        return library.new(
            "RolloutModel",
            states=self._state_count,
            inputs=model.input_count,
            outputs=model.output_count,
            slots=len(plan.slots),
            rates=library.function_at("ModelFunction", functions.rates),
            newton_matrix=library.function_at("ModelFunction", functions.newton_matrix),
            values=library.function_at("ModelFunction", functions.values),
            rates_by_input=sparse_jacobian(functions.rates_by_input, model.rates_by_input),
            values_by_x_and_u=sparse_jacobian(functions.values_by_x_and_u, model.values_by_x_and_u),
            lu_pattern={"size": self._state_count, **lu_tables},
            nominals=kept(model.nominals, float),
            drift=library.pointer(self.drift),
            known=library.pointer(self._known),
        )

    def set_constants(self, constants: Floats) -> None:
        """Replace the model's parameters, and the values that are computed from them alone."""
        self._known[self._first_constant :] = constants

    def observe(self, time: float, state: Floats, inputs: Floats) -> None:
        """Record what later predictions must know of the present. A model without delays needs nothing.

        Args:
            time: The present time, in seconds.
            state: The present states.
            inputs: The inputs that have acted until then.
        """

    def save(self) -> dict[str, Any]:
        """Return what `observe` has recorded, as entries to merge into a component's saved state."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take the entries that `save` gave from a component's saved state, and ignore the others."""

    def jacobian(self, time: float, state: Floats, inputs: Floats) -> Floats:
        """Return the derivatives of the rates by the states, per second. One that is not finite is zero."""
        self._known[: self._first_constant] = np.concatenate([[time], state, inputs])
        entries = np.zeros(self._c_model.slots)
        self._c_model.newton_matrix(self._c_model.known, self._library.pointer(entries))
        matrix = np.zeros((self._state_count, self._state_count))
        matrix[self._slot_places] = -np.nan_to_num(entries, posinf=0, neginf=0)
        return matrix

    def predict(
        self,
        time: float,
        state: Floats,
        spans: Floats,
        steps: ArrayLike,
        inputs: Floats,
        seeds: Seeds | None = None,
        weigh: Callable[[Floats], Floats] | None = None,
        restarts: Floats | None = None,
        stages: Floats | None = None,
    ) -> Prediction:
        """Return the model's course over a sequence of intervals.

        Args:
            time: When the first interval begins, in seconds.
            state: The states at that time.
            spans: The length of each interval, in seconds.
            steps: The number of equal steps in each interval, or one number for all.
            inputs: A row of inputs for each interval.
            seeds: The directions in which to take slopes.
            weigh: Maps the outputs to a weight for each. The result then has the gradient of their weighted
                sum by the inputs, which costs about one more prediction however many inputs there are.
                Only for a model without delays.
            restarts: Cut the intervals into equal segments, and give each its first state. Those states are
                then the first directions. Only for a model without delays.
            stages: Two rows of states for each step, NaN at first. A call leaves its stages there, and the
                next call on the same grid starts its iterations from them. They only save time.
        """
        count = len(spans)
        seed_rows = count * (self._model.input_count + 1)
        if seeds is None:
            seeds = Seeds.of_states(seed_rows, None)
        assert inputs.shape == (count, self._model.input_count)
        assert len(seeds.start) == seed_rows + 1
        result = self._blank_prediction(count, seeds, weigh is not None, restarts)
        self._known[0] = time
        self._known[1 : 1 + self._state_count] = state

        # This dict keeps alive all that the C structure points to.
        pointer = self._library.pointer
        fields = {
            "intervals": count,
            "spans": pointer(np.ascontiguousarray(spans, dtype=float)),
            "steps": pointer(_steps_by_interval(steps, count)),
            "inputs": pointer(np.ascontiguousarray(inputs, dtype=float)),
            "states": pointer(result.states),
            "outputs": pointer(result.outputs),
            "directions": seeds.directions,
            "seed_start": pointer(seeds.start),
            "seed_columns": pointer(seeds.columns),
            "seed_values": pointer(seeds.values),
            "state_slopes": pointer(result.final_slopes),
            "output_slopes": pointer(result.output_slopes),
        }
        if stages is not None:
            fields["stages"] = pointer(stages)
        if restarts is not None:
            fields["segment"] = count // len(restarts)
            fields["restarts"] = pointer(np.ascontiguousarray(restarts, dtype=float))
            fields["transitions"] = pointer(result.transitions)
        failures: list[BaseException] = []
        if weigh is not None:
            fields |= self._gradient_fields(weigh, result, failures)

        course = self._library.new("RolloutCourse", **fields)
        seeded_directions = 0 if seeds.states is None else seeds.directions
        done = self._library.functions.rollout(self._c_model, course, seeded_directions)
        if failures:
            raise failures[0]
        if done < count:
            result.states[done:] = np.nan
            result.outputs[done:] = np.nan
        return result

    def _blank_prediction(
        self, count: int, seeds: Seeds, wants_gradient: bool, restarts: Floats | None
    ) -> Prediction:
        """Return the arrays for C to fill over so many intervals, with the first state's slopes in place."""
        states = self._state_count
        outputs = self._model.output_count
        segments = 0 if restarts is None else len(restarts)
        result = Prediction(
            states=np.empty((count, states)),
            outputs=np.empty((count, outputs)),
            output_slopes=np.zeros((count, outputs, seeds.directions)),
            final_slopes=np.zeros((states, seeds.directions)),
            by_inputs=np.zeros((count if wants_gradient else 0, self._model.input_count)),
            transitions=np.zeros((segments, states, seeds.directions)),
        )
        if seeds.states is not None:
            result.final_slopes[:] = seeds.states
        return result

    def _gradient_fields(
        self, weigh: Callable[[Floats], Floats], result: Prediction, failures: list[BaseException]
    ) -> dict[str, Any]:
        """Return the fields of RolloutCourse that ask for the gradient.

        An exception cannot pass through C, so one that `weigh` raises is appended to `failures`.
        """
        weights = np.zeros_like(result.outputs)

        def fill_weights() -> int:
            try:
                weights[:] = weigh(result.outputs)
            except BaseException as error:
                failures.append(error)
                return 1
            return 0

        return {
            "weigh": self._library.ffi.callback("int(void)", fill_weights),
            "weights": self._library.pointer(weights),
            "by_inputs": self._library.pointer(result.by_inputs),
        }


def _steps_by_interval(steps: ArrayLike, count: int) -> Integers:
    """Return the number of steps in each of so many intervals, without a copy where none is needed."""
    if isinstance(steps, np.ndarray) and steps.shape == (count,):
        return np.ascontiguousarray(steps, np.intc)
    return np.full(count, steps, np.intc)
