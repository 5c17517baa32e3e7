"""Keep what is computed from an immutable object for as long as that object lives."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Derived:
    """Results by the function that built them, so a lower layer need not know their types."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def get(self, build: Callable[..., T], owner: object, *settings: Hashable) -> T:
        key = (build, *settings)
        if key not in self._results:
            self._results[key] = build(owner, *settings)
        result: T = self._results[key]
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, ()  # a worker builds its own
