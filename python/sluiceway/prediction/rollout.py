"""Calling rollout.c: a model's predicted course and its derivatives."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sluiceway.arrays import Floats
from sluiceway.codegen import sparse_lu, toolchain
from sluiceway.codegen.structures import address, structure

Integers = NDArray[np.intc]
Pattern = tuple[Sequence[int], Sequence[int]]  # rows and columns

FUNCTIONS = ("rates", "newton_matrix", "values", "rates_by_input", "values_by_known")


_Sparse = structure("*values count *rows *columns", integer=ctypes.c_int)
_Model = structure(
    "states inputs outputs slots *rates *newton_matrix *values",
    *((name, _Sparse) for name in FUNCTIONS[3:]),
    "*order *row_start *diagonal *columns *targets *nominals *drift *known",
    integer=ctypes.c_int,
)
_Course = structure(
    "intervals directions segment *spans *inputs *steps *seed_start *seed_columns *seed_values",
    "*states *outputs *output_slopes *state_slopes *weigh *weights *by_inputs *restarts *transitions *stages",
    integer=ctypes.c_int,
)


@cache
def _compiled() -> Any:
    return toolchain.helper_library(Path(__file__).with_suffix(".c")).rollout


@dataclass(frozen=True)
class Seeds:
    """How the inputs and lengths of the intervals, and the first state, move in each direction."""

    directions: int
    start: Integers
    columns: Integers
    values: Floats
    states: Floats | None = None

    @classmethod
    def of(cls, dense: Floats, states: Floats | None = None) -> "Seeds":
        """`dense` is indexed by interval, by input (the interval's length is the last), and by direction."""
        matrix = dense.reshape(dense.shape[0] * dense.shape[1], dense.shape[2])
        rows, columns = np.nonzero(matrix)
        return cls.from_entries(matrix.shape, rows, columns, matrix[rows, columns], states)

    @classmethod
    def of_states(cls, rows: int, states: Floats) -> "Seeds":
        return cls(
            states.shape[1],
            np.zeros(rows + 1, dtype=np.intc),
            np.zeros(0, dtype=np.intc),
            np.zeros(0),
            states,
        )

    @classmethod
    def steady(cls, shape: tuple[int, ...], inputs: Sequence[int], block: Floats, states: Floats) -> "Seeds":
        """These inputs move by the rows of `block` in every interval. `shape` is that of all inputs."""
        (count, width), (which, columns) = shape, np.nonzero(block)
        rows = np.arange(count)[:, None] * (width + 1) + np.array(inputs, dtype=int)[which]
        entries = np.tile(columns, count), np.tile(block[which, columns], count)
        return cls.from_entries((count * (width + 1), block.shape[1]), rows.ravel(), *entries, states)

    @classmethod
    def from_entries(
        cls,
        shape: tuple[int, ...],
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
        states: Floats | None = None,
    ) -> "Seeds":
        order = np.argsort(rows, kind="stable")
        start = np.searchsorted(np.take(rows, order), np.arange(shape[0] + 1)).astype(np.intc)
        return cls(
            shape[1],
            start,
            np.take(columns, order).astype(np.intc),
            np.take(values, order).astype(float),
            states,
        )


class Prediction(NamedTuple):
    """A row for the end of each interval. All is NaN from where the model could not be solved."""

    states: Floats
    outputs: Floats
    output_slopes: Floats  # by interval, output and direction
    final_slopes: Floats  # by state and direction
    by_inputs: Floats  # by interval and input
    transitions: Floats  # by restart, state and direction


class Rollout:
    """A model's compiled functions, with the patterns of their Jacobians."""

    def __init__(
        self,
        functions: Mapping[str, Any],
        plan: sparse_lu.Plan,
        patterns: Mapping[str, Pattern],
        nominals: Floats,
        sizes: tuple[int, int],
        constants: Floats,
    ) -> None:
        self._states, (self._inputs, self._outputs) = len(nominals), sizes
        self._known = np.concatenate([np.zeros(1 + self._states + self._inputs), constants])
        self.drift = np.zeros(self._states)  # adds to the rates; change it in place
        self._kept: list[object] = [functions, nominals]
        slots, self._newton_matrix = plan.slots, functions["newton_matrix"]
        self._slots = tuple(np.array(list(slots), dtype=int).reshape(-1, 2).T)
        entry = {name: ctypes.cast(functions[name], ctypes.c_void_p) for name in FUNCTIONS}
        self._model = _Model(
            self._states,
            *sizes,
            len(slots),
            *(entry[name] for name in FUNCTIONS[:3]),
            *(
                _Sparse(entry[name], len(patterns[name][0]), *map(self._keep, patterns[name]))
                for name in FUNCTIONS[3:]
            ),
            *map(
                self._keep,
                (
                    plan.order,
                    plan.row_starts(),
                    [slots[i, i] for i in range(self._states)],
                    plan.columns(),
                    plan.targets(),
                ),
            ),
            nominals.ctypes.data,
            self.drift.ctypes.data,
            self._known.ctypes.data,
        )
        self._call = _compiled()

    def _keep(self, values: Sequence[int]) -> int:
        array = np.array(values, dtype=np.intc)
        self._kept.append(array)
        return int(array.ctypes.data)

    def set_constants(self, constants: Floats) -> None:
        self._known[1 + self._states + self._inputs :] = constants

    def observe(self, time: float, state: Floats, inputs: Floats) -> None:
        """Record what later predictions must know of the present. A model without delays needs nothing.

        `time` is in seconds, and `inputs` are those that have acted until then.
        """

    def save(self) -> dict[str, Any]:
        """Return what `observe` has recorded, as entries to merge into a component's saved state."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take the entries that `save` gave from a component's saved state, and ignore the others."""

    def jacobian(self, time: float, state: Floats, inputs: Floats) -> Floats:
        """Return the slopes of the rates by the states."""
        self._known[: 1 + self._states + self._inputs] = np.concatenate([[time], state, inputs])
        entries, matrix = np.zeros(len(self._slots[0])), np.zeros((self._states, self._states))
        self._newton_matrix(
            *(each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in (self._known, entries))
        )
        matrix[self._slots] = -np.nan_to_num(entries, posinf=0, neginf=0)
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
        """Each interval has a span in seconds, a number of equal steps and a row of inputs.

        `weigh` maps the outputs to a weight for each. The result then has the gradient of their weighted
        sum by the inputs, which costs about one more prediction however many there are.

        `restarts` cut the intervals into equal segments, and give each its first state. Those states are
        then the first directions.

        `stages` has two rows of states for each step, NaN at first. Calls on one grid leave their stages in
        it, and the next starts its iterations there.
        """
        count = len(spans)
        rows = count * (self._inputs + 1) + 1
        seeds = seeds or Seeds(0, np.zeros(rows, dtype=np.intc), np.zeros(0, dtype=np.intc), np.zeros(0))
        assert inputs.shape == (count, self._inputs) and len(seeds.start) == rows  # noqa: PT018
        result = Prediction(
            np.empty((count, self._states)),
            np.empty((count, self._outputs)),
            np.zeros((count, self._outputs, seeds.directions)),
            np.zeros((self._states, seeds.directions)),
            np.zeros((count * bool(weigh), self._inputs)),
            np.zeros((0 if restarts is None else len(restarts), self._states, seeds.directions)),
        )
        if seeds.states is not None:
            result.final_slopes[:] = seeds.states
        self._known[0], self._known[1 : 1 + self._states] = time, state
        arrays = (
            np.ascontiguousarray(spans, dtype=float),
            np.ascontiguousarray(inputs, dtype=float),
            np.ascontiguousarray(steps, np.intc)
            if isinstance(steps, np.ndarray) and steps.shape == (count,)
            else np.full(count, steps, np.intc),
            seeds.start,
            seeds.columns,
            seeds.values,
            *result[:4],
        )
        course = _Course(count, seeds.directions, 1, *map(address, arrays))
        if stages is not None:
            course.stages = address(stages)
        if restarts is not None:
            restarts, course.segment = np.ascontiguousarray(restarts, dtype=float), count // len(restarts)
            course.restarts, course.transitions = restarts.ctypes.data, result.transitions.ctypes.data
        failures: list[BaseException] = []
        if weigh:
            weights = np.zeros_like(result.outputs)

            def fill() -> int:
                try:
                    weights[:] = weigh(result.outputs)
                except BaseException as error:  # It cannot pass through C.
                    failures.append(error)
                return len(failures)

            callback = ctypes.CFUNCTYPE(ctypes.c_int)(fill)
            course.weigh, course.weights = ctypes.cast(callback, ctypes.c_void_p), weights.ctypes.data
            course.by_inputs = result.by_inputs.ctypes.data
        done = self._call(
            ctypes.byref(self._model), ctypes.byref(course), 0 if seeds.states is None else seeds.directions
        )
        if failures:
            raise failures[0]
        if done < count:
            result.states[done:] = result.outputs[done:] = np.nan
        return result
