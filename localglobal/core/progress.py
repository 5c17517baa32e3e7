"""Say what a long wait is for. Nothing is shown unless someone is `watching`."""

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Wait:
    """`done` of `total` steps; the total is None if it is unknown."""

    purpose: str
    total: int | None = None
    done: int = 0
    began: float = field(default_factory=time.monotonic)


#: Told of each wait as it begins (True) and as it ends (False). In between, it reads `done`.
Watcher: TypeAlias = Callable[[Wait, bool], None]
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextmanager
def waiting(purpose: str, total: int | None = None) -> Iterator[Wait]:
    """``with waiting("reading edges.csv"):``. With a `total`, keep the wait's `done` current."""
    wait, watcher = Wait(purpose, total), _WATCHER.get() or _nobody
    watcher(wait, True)
    try:
        yield wait
    finally:
        watcher(wait, False)


def _nobody(wait: Wait, begins: bool) -> None:
    pass


def tracked(steps: Iterable[T], purpose: str, total: int | None = None) -> Iterator[T]:
    """``for draw in tracked(draws, "simulating the truth"):``."""
    if total is None and isinstance(steps, Sized):
        total = len(steps)
    with waiting(purpose, total) as wait:
        for step in steps:
            yield step
            wait.done += 1
