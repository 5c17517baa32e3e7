"""Who the units are."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from localglobal.core.arrays import call_part
from localglobal.core.errors import WiringError, unknown_name
from localglobal.core.state import Units
from localglobal.model.observed import TableSampler, table_traits


def no_traits(n: int, rng: np.random.Generator) -> Mapping[str, ArrayLike]:
    return {}


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen
class Population:
    """Draws every trait and shock of the units.

    ``sampler(n, rng)`` returns arrays by name, each with one row per unit. The traits named in
    `observed` become covariates; one that holds text is categorical.
    """

    sampler: Callable[[int, np.random.Generator], Mapping[str, ArrayLike]] = no_traits
    observed: tuple[str, ...] = attrs.field(default=(), converter=_names)

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        columns: str | Iterable[str] = (),
        observed: str | Iterable[str] = (),
        shocks: Callable[[int, np.random.Generator], Mapping[str, ArrayLike]] = no_traits,
    ) -> "Population":
        """Real units: the `columns` (by default all) of a file or DataFrame become traits.

        A world as large as the table has its rows, in order. A smaller one draws a subsample for
        each trial, and a larger one repeats the table. ``shocks(n, rng)`` draws further traits.
        """
        return cls(TableSampler(table_traits(table, _names(columns)), shocks), observed)

    def draw(self, n: int, rng: np.random.Generator) -> Units:
        """The traits of `n` units, checked."""
        owner = f"population {getattr(self.sampler, '__name__', type(self.sampler).__name__)}"
        traits = call_part(owner, self.sampler, n, rng)
        if not hasattr(traits, "items"):
            raise WiringError(f"{owner} returned {type(traits).__name__}, not a dict of traits.")
        units: Units = call_part(owner, Units, n, traits)
        for name in self.observed:
            if name not in units:
                raise WiringError(f"{owner}: {unknown_name('observed trait', name, units)}")
        return units
