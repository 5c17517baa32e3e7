"""The inner loop: every cell and estimator of some replications, as plain arrays."""

import hashlib
import io
import json
import math
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import cloudpickle
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from localglobal.core.arrays import EFFECTS, Array
from localglobal.core.errors import explain
from localglobal.estimators.estimator import Estimates, Estimator, run_estimator
from localglobal.model.draw import Draw, draw_graph, draw_units
from localglobal.model.experiment import Experiment
from localglobal.model.world import World

MEASURES = ("estimate", "std_error", "lower", "upper")
OK, TRIAL_FAILED, ESTIMATOR_FAILED = 0, 1, 2
_MISSING = (math.nan,) * len(MEASURES)


def as_table(result: Estimates) -> list[tuple[float, ...]]:
    """One row an effect, one column a measure."""
    found = (result.effects.get(effect) for effect in EFFECTS)
    return [_MISSING if e is None else (e.value, e.std_error, e.lower, e.upper) for e in found]


@attrs.frozen(eq=False)
class Chunk:
    """Consecutive replications. Arrays start (replication, cell, estimator).

    `message` indexes `texts`, whose first entry is empty.
    """

    start: int
    values: Array
    status: NDArray[np.int8]
    message: NDArray[np.int32]
    texts: list[str]
    seconds: float = 0.0

    @classmethod
    def empty(cls, start: int, shape: tuple[int, int, int]) -> "Chunk":
        values = np.full((*shape, len(EFFECTS), len(MEASURES)), np.nan)
        return cls(start, values, np.zeros(shape, np.int8), np.zeros(shape, np.int32), [""])

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def to_bytes(self) -> bytes:
        buffer, texts = io.BytesIO(), json.dumps(self.texts)
        np.savez(buffer, values=self.values, status=self.status, message=self.message, texts=texts)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, start: int, content: bytes) -> "Chunk":
        saved = np.load(io.BytesIO(content), allow_pickle=False)
        texts = json.loads(str(saved["texts"]))
        return cls(start, saved["values"], saved["status"], saved["message"], texts)


def _identity(*parts: object) -> Hashable:
    """Equal for parts that must behave alike. Pickles also compare functions and arrays."""
    try:
        return hashlib.sha256(cloudpickle.dumps(parts)).digest()
    except Exception:
        return tuple(map(id, parts))


def _sharing_keys(world: World) -> tuple[Hashable, Hashable, Hashable]:
    """What decides the graph, then the assignment, then the equilibrium."""
    return (
        _identity(world.n, world.population, world.network),
        _identity(
            world.design, world.equations.goods, world.market_trait, world.wiring.demand_spillover
        ),
        _identity(world.exposure, world.market, world.solver),
    )


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """Threads would fight the other workers, and could change the last digits of a sum."""
    return _thread_pools().limit(limits=1)


class Replicator:
    """Cells that agree on a graph, an assignment or an equilibrium compute it once."""

    def __init__(
        self, worlds: Sequence[World], estimators: Mapping[str, Estimator], seed: int
    ) -> None:
        self.worlds, self.estimators, self.seed = worlds, estimators, seed
        first_seen: dict[Hashable, int] = {}
        keys = [_sharing_keys(world) for world in worlds] if len(worlds) > 1 else [(0, 0, 0)]
        self._keys = [
            tuple(first_seen.setdefault(key[:depth], len(first_seen)) for depth in (1, 2, 3))
            for key in keys
        ]
        self._order = sorted(range(len(worlds)), key=self._keys.__getitem__)

    def trials(self, replication: int) -> Iterator[tuple[int, Experiment | Exception]]:
        held: list[int | None] = [None, None, None]
        for cell in self._order:
            world, key = self.worlds[cell], self._keys[cell]
            equations, stream = world.equations, (self.seed, replication)
            try:
                if held[0] != key[0]:
                    held = [None, None, None]
                    units = draw_units(world.n, world.population, world.network, *stream)
                    graph = draw_graph(world.network, units, *stream)
                    held[0] = key[0]
                if held[1] != key[1]:
                    draw = Draw.randomised(equations, world.design, units, graph, *stream)
                    held[1], trial = key[1], None
                if held[2] != key[2]:
                    state, demand = attrs.evolve(draw, equations=equations).equilibrium(
                        draw.treatment
                    )
                    held[2] = key[2]
                outcome = equations.outcomes(state)
                if trial is None:
                    trial = world.observe(draw, outcome, demand)
                else:
                    trial = trial.with_responses(outcome, demand)
            except Exception as error:
                yield cell, error
            else:
                yield cell, trial

    def run(self, start: int, stop: int) -> Chunk:
        began = time.perf_counter()
        chunk = Chunk.empty(start, (stop - start, len(self.worlds), len(self.estimators)))
        numbers = {"": 0}
        with one_thread():
            for row in range(stop - start):
                for cell, trial in self.trials(start + row):
                    for k, (label, estimator) in enumerate(self.estimators.items()):
                        table, status, text = _attempt(estimator, label, trial)
                        chunk.values[row, cell, k] = table
                        chunk.status[row, cell, k] = status
                        chunk.message[row, cell, k] = numbers.setdefault(text, len(numbers))
        return attrs.evolve(chunk, texts=list(numbers), seconds=time.perf_counter() - began)


def _attempt(
    estimator: Estimator, label: str, trial: Experiment | Exception
) -> tuple[Any, int, str]:
    if isinstance(trial, Exception):
        return math.nan, TRIAL_FAILED, explain(trial)
    try:
        result = run_estimator(estimator, label, trial)
    except Exception as error:
        return math.nan, ESTIMATOR_FAILED, explain(error)
    reasons = [f"No {effect} effect: {why}." for effect, why in result.not_estimated.items()]
    return as_table(result), OK, "\n".join([*result.warnings, *reasons])
