"""The effects as functions of the treatment probability, and of a move between two."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from localglobal.core.arrays import EFFECTS
from localglobal.core.errors import InputError
from localglobal.core.progress import tracked
from localglobal.estimands.truth import check_world, derive_truth
from localglobal.model.world import World

_DRAWS_A_POINT = 96


def policy_curve(
    world: World, pi: Iterable[float] | None = None, *, draws: int | None = None, seed: int = 0
) -> xr.Dataset:
    """``mean_outcome`` over pi, and ``truth`` with its ``error`` over (pi, effect).

    Whatever the design, every unit that it randomises is treated by a coin flip with the same
    probability; the default grid is 0.05, 0.10, ..., 0.95. `draws` and `seed` matter only where
    the truth is found by Monte Carlo.
    """
    check_world(world)
    grid = [float(value) for value in (np.arange(1, 20) / 20 if pi is None else pi)]
    if not grid:
        raise InputError("Give at least one treatment probability.")
    for value in grid:
        if not 0 < value < 1:
            raise InputError(f"pi must be strictly between 0 and 1, not {value!r}.")
    if draws is None:
        draws = int(np.clip(100_000 // world.n, 24, _DRAWS_A_POINT))
    found = [
        derive_truth(world, "auto", draws, seed, pi=value).without_limits()
        for value in tracked(grid, "tracing the policy curve")
    ]
    return xr.Dataset(
        {
            "truth": (("pi", "effect"), [truth.effects for truth in found]),
            "error": (("pi", "effect"), [truth.errors for truth in found]),
            "mean_outcome": ("pi", [truth.mean_outcome for truth in found]),
            "mean_outcome_error": ("pi", [truth.mean_outcome_error for truth in found]),
        },
        coords={"pi": grid, "effect": list(EFFECTS)},
        attrs={"method": found[0].method, "note": found[0].note},
    )


def policy_change(
    world: World, start: float, end: float, *, draws: int | None = None, seed: int = 0
) -> xr.Dataset:
    """The ``change`` in the mean outcome as pi moves from `start` to `end`, over effect.

    Each channel's part is the integral of its effect along the way; ``error`` is its numerical
    error. Either end may be 0 or 1. If some units are never randomised, the change is in the sum
    of all outcomes, over the number that are.
    """
    check_world(world)
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise InputError(f"Treatment probabilities run from 0 to 1, unlike {start} and {end}.")
    if start == end:
        found = derive_truth(world, "auto", 2, seed, pi=0.5)
    else:
        found = derive_truth(world, "auto", draws, seed, move=(start, end))
    length = end - start
    return xr.Dataset(
        {
            "change": ("effect", found.effects * length + 0.0),
            "error": ("effect", found.errors * abs(length)),
        },
        coords={"effect": list(EFFECTS)},
        attrs={"start": start, "end": end, "method": found.method, "note": found.note},
    )
