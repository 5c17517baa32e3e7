"""The effects as functions of the treatment probability, and of a move between two."""

import warnings
from collections.abc import Iterable

import attrs
import numpy as np
import xarray as xr
from scipy.integrate import quad_vec

from localglobal.core.arrays import EFFECTS, Array
from localglobal.core.errors import InputError, warn
from localglobal.estimands.truth import DRAWS, Truth, find_truth
from localglobal.model.world import World

_EDGE = 1e-9


def _truth_at(world: World, pi: float, draws: int, seed: int) -> Truth:
    with warnings.catch_warnings():
        # That warning is about trials, and a curve is meant to cross tipping points.
        warnings.filterwarnings("ignore", "This world is near a tipping point")
        moved = world.replace(design=attrs.evolve(world.design, pi=pi))
        return attrs.evolve(find_truth(moved, "auto", draws, seed), limits=None)


def policy_curve(
    world: World, pi: Iterable[float] | None = None, *, draws: int = DRAWS // 4, seed: int = 0
) -> xr.Dataset:
    """``mean_outcome`` over pi, and ``truth`` with its ``error`` over (pi, effect).

    Every unit gets the same probability; the default grid is 0.05, 0.10, ..., 0.95. `draws` and
    `seed` matter only where the truth is found by Monte Carlo.
    """
    grid = [float(value) for value in (np.arange(1, 20) / 20 if pi is None else pi)]
    if not grid:
        raise InputError("Give at least one treatment probability.")
    found = [_truth_at(world, value, draws, seed) for value in grid]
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
    world: World, start: float, end: float, *, draws: int = DRAWS // 4, seed: int = 0
) -> xr.Dataset:
    """The ``change`` in the mean outcome as pi moves from `start` to `end`, over effect.

    Each channel's part is the integral of its effect along the way; ``error`` is its numerical
    error. Either end may be 0 or 1.
    """
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise InputError(f"Treatment probabilities run from 0 to 1, unlike {start} and {end}.")

    def at(pi: float) -> Truth:
        return _truth_at(world, min(max(pi, _EDGE), 1 - _EDGE), draws, seed)

    def gauss(points: int) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(points)
        found = [at(start + (end - start) * (node + 1) / 2) for node in nodes]
        both: Array = np.tensordot(weights, [(t.effects, t.errors) for t in found], 1)
        return both * (end - start) / 2

    middle = at((start + end) / 2)
    if middle.method == "limit" and middle.errors.max() <= 1e-7 * np.abs(middle.effects).max():
        change, bound = quad_vec(lambda pi: at(pi).effects, start, end, epsrel=1e-6, limit=20)
        error = bound + middle.errors * abs(end - start)
    else:  # an adaptive rule would chase the sampling noise
        (change, noise), (rough, _) = gauss(7), gauss(4)
        error = np.abs(noise) + np.abs(change - rough)
    first, last = at(start), at(end)
    whole = last.mean_outcome - first.mean_outcome
    slack = 5 * (error[3] + first.mean_outcome_error + last.mean_outcome_error)
    if abs(whole - change[3]) > slack + 1e-5 * np.abs(change).max() + 1e-7:
        warn(
            f"The channels add up to {change[3]:.4g}, but the mean outcome moves by {whole:.4g}. "
            "The equilibrium may jump on the way; look at the policy curve."
        )
    return xr.Dataset(
        {"change": ("effect", change), "error": ("effect", error)},
        coords={"effect": list(EFFECTS)},
        attrs={"start": start, "end": end, "method": middle.method, "note": middle.note},
    )
