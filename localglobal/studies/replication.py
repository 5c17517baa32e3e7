"""The inner loop: every cell and estimator of some replications, as plain arrays."""

import io
import json
import math
import time
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from localglobal.core.arrays import ALL_EFFECTS, Array
from localglobal.core.errors import InputError, explain
from localglobal.estimators.estimator import Estimates, Estimator, run_estimator
from localglobal.model.experiment import Experiment
from localglobal.model.world import World
from localglobal.studies.trials import Trials

MEASURES = ("estimate", "std_error", "lower", "upper")
OK, TRIAL_FAILED, ESTIMATOR_FAILED = 0, 1, 2
_MISSING = (math.nan,) * len(MEASURES)


def as_table(result: Estimates) -> list[tuple[float, ...]]:
    """One row for each of `ALL_EFFECTS`, and one column a measure."""
    found = (result.effects.get(effect) for effect in ALL_EFFECTS)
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
        values = np.full((*shape, len(ALL_EFFECTS), len(MEASURES)), np.nan)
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


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """Threads would fight the other workers, and could change the last digits of a sum."""
    return _thread_pools().limit(limits=1)


class Replicator:
    def __init__(
        self, worlds: Sequence[World], estimators: Mapping[str, Estimator], seed: int
    ) -> None:
        self.worlds, self.estimators = worlds, estimators
        self.trials = Trials(worlds, seed)

    def obstacle(self, replication: int) -> Exception | None:
        """The first error, if every trial fails or is refused by every estimator."""
        errors: list[Exception] = []
        for _, trial in self.trials(replication):
            if isinstance(trial, Exception):
                errors.append(trial)
                continue
            for label, estimator in self.estimators.items():
                try:
                    run_estimator(estimator, label, trial)
                except InputError as refusal:
                    errors.append(refusal)
                except Exception:
                    return None
                else:
                    return None
        return errors[0]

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
