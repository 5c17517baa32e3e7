"""What all conformance checks share. A check raises AssertionError, and starts with its name."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np

from localglobal.core.errors import LocalGlobalError
from localglobal.model.population import Population

SIGMAS = 5.0
NO_TRAITS = Population()


def require(holds: object, check: str, problem: str) -> None:
    if not holds:
        raise AssertionError(f"{check}: {problem}")


@contextmanager
def checking(part: object, kind: type) -> Iterator[None]:
    require(isinstance(part, kind), "type", f"{part!r} is not an instance of lg.{kind.__name__}.")
    try:
        pickle.loads(cloudpickle.dumps(part))
    except Exception as error:
        raise AssertionError(f"portable: it cannot be sent to a worker ({error}).") from error
    try:
        yield
    except LocalGlobalError as error:
        raise AssertionError(f"wiring: {error}") from error


def require_repeatable(compute: Callable[[], Any]) -> None:
    same = np.array_equal(compute(), compute(), equal_nan=True)
    require(same, "repeatable", "one input gave two results. Use only the generator you are given.")
