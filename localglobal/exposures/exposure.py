"""The contract of an exposure mapping, and how mappings combine."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from localglobal.core.arrays import Array, as_numbers, call_part, require_finite
from localglobal.core.errors import WiringError
from localglobal.core.state import State


class Exposure(ABC):
    """Summarises an assignment for each unit. ``a + b`` is the joint mapping of two."""

    @abstractmethod
    def exposure(self, state: State) -> Array:
        """One value or one row per unit, shape (n,) or (n, k).

        As a world's own mapping it runs before the market clears, and may read only the
        state's `treatment`, `units` and `graph`.
        """

    @property
    def is_share(self) -> bool:
        """Whether it is a weighted mean of ever more other units' treatments as n grows.

        A share tends to the treatment probability, which the limit formulas rely on.
        """
        return False

    def __add__(self, other: "Exposure") -> "JointExposure":
        return JointExposure((*components(self), *components(other)))


@attrs.frozen
class JointExposure(Exposure):
    """Several mappings side by side."""

    parts: tuple[Exposure, ...]

    def exposure(self, state: State) -> Array:
        return np.column_stack([evaluate_exposure(part, state) for part in self.parts])


@attrs.frozen
class FunctionExposure(Exposure):
    """A plain function from an assignment (n,) to one entry or row per unit."""

    function: Callable[[Array], Array]

    def exposure(self, state: State) -> Array:
        return self.function(state.treatment)


def as_exposure(mapping: Exposure | Callable[[Array], Array]) -> Exposure:
    if isinstance(mapping, Exposure):
        return mapping
    if callable(mapping) and not isinstance(mapping, type):
        return FunctionExposure(mapping)
    raise WiringError(
        f"An exposure mapping is an Exposure instance or a function of the assignment, "
        f"not {mapping!r}."
    )


def components(mapping: Exposure) -> tuple[Exposure, ...]:
    return mapping.parts if isinstance(mapping, JointExposure) else (as_exposure(mapping),)


def evaluate_exposure(mapping: Exposure, state: State) -> Array:
    owner = f"{type(mapping).__name__}.exposure"
    values = as_numbers(owner, call_part(owner, mapping.exposure, state))
    if values.ndim not in (1, 2) or len(values) != state.n:
        raise WiringError(
            f"{owner} returned shape {values.shape}, but ({state.n},) or ({state.n}, k) is needed."
        )
    require_finite(owner, values)
    return values
