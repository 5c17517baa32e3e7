"""The true effects of a world, by the best method that applies to it."""

from typing import Any, Literal

import attrs
import numpy as np
import xarray as xr

from localglobal.core.arrays import EFFECTS, Array
from localglobal.core.errors import InputError, unknown_name, warn
from localglobal.estimands.finite import mean_and_error, switch_units
from localglobal.estimands.limits import Limits, derive_limits, why_no_limit
from localglobal.estimands.variances import limiting_variances, variance_rates
from localglobal.model.world import World

Method = Literal["auto", "limit", "monte-carlo"]
DRAWS = 400


@attrs.frozen(eq=False)
class Truth:
    """`effects` and `errors` run over direct, local, global and total."""

    effects: Array
    errors: Array
    method: str
    note: str = ""
    mean_outcome: float = np.nan
    mean_outcome_error: float = np.nan
    limits: Limits | None = None
    finite: Array = attrs.field(factory=lambda: np.full(4, np.nan))
    finite_errors: Array = attrs.field(factory=lambda: np.full(4, np.nan))


def find_truth(world: World, method: Method = "auto", draws: int = DRAWS, seed: int = 0) -> Truth:
    if not isinstance(world, World):
        raise InputError(f"Expected a World, not {world!r}. Build one with lg.scenario(NAME).")
    if method not in ("auto", "limit", "monte-carlo"):
        raise InputError(unknown_name("method", method, ("auto", "limit", "monte-carlo")))
    if method == "auto" and world.closed_form is not None:
        parts = [world.closed_form[effect] for effect in EFFECTS[:3]]
        return Truth(np.array([*parts, sum(parts)], dtype=float), np.zeros(4), "closed form")
    obstacle = None if method == "monte-carlo" else why_no_limit(world)
    if obstacle and method == "limit":
        raise InputError(f"No limit formula applies: {obstacle}. Use the monte-carlo method.")
    if obstacle or method == "monte-carlo":
        note = f"No limit formula applies: {obstacle}. " if obstacle else ""
        note += f"The truth is the finite-sample effect at n = {world.n:,}, by Monte Carlo."
        return _by_monte_carlo(world, draws, seed, note)
    found = derive_limits(world)
    level = found.mean_outcome, found.mean_outcome_error
    return Truth(found.effects, found.errors, "limit", "", *level, found)


def _by_monte_carlo(world: World, draws: int, seed: int, note: str) -> Truth:
    found = switch_units(world, draws, seed)
    beyond = found.total - found.direct - found.local
    beyond[np.abs(beyond) < 1e-12 * np.abs(found.total)] = 0.0
    columns = [found.direct, found.local, beyond, found.total, found.mean_outcome]
    value, error = mean_and_error(np.column_stack(columns))
    return Truth(value[:4], error[:4], "monte-carlo", note, value[4], error[4])


def warn_if_imprecise(found: Truth) -> None:
    if found.errors.max() > 0.1 * np.abs(found.effects).max():
        remedy = "Raise draws." if found.limits is None else "Are the equations smooth?"
        warn(f"The truth is imprecise: its error is up to {found.errors.max():.2g}. {remedy}")


def truth(
    world: World, *, method: Method = "auto", draws: int = DRAWS, seed: int = 0
) -> xr.Dataset:
    """The true direct, local, global and total effects: ``truth`` and its numerical ``error``.

    ``auto`` takes a scenario's closed form, else derives the large-n ``limit``, else falls back
    on ``monte-carlo`` at the world's own n (with `draws` and `seed`); the attributes ``method``
    and ``note`` say which. ``limit_variance`` holds the paper's limiting variance of each of
    its estimators, and ``limit_sd`` the standard deviation that it implies at this n.
    """
    found = find_truth(world, method, draws, seed)
    warn_if_imprecise(found)
    limits = found.limits
    if found.method == "closed form" and why_no_limit(world) is None:
        limits = derive_limits(world)
    variances = np.full((3, 4), np.nan)
    extra: dict[str, Any] = {"mean_outcome": found.mean_outcome}
    if limits is not None:
        variances[:2, :3] = limiting_variances(world, limits)
        variances[2, :3] = np.sqrt(variances[0, :3] * variance_rates(world))
        extra["mean_outcome"] = limits.mean_outcome
        if world.market is not None and world.market_trait is None:
            extra["price"] = "good", np.mean([e.price for e in limits.economies], axis=0)
    names = ("truth", "error", "limit_variance", "limit_variance_error", "limit_sd")
    columns = zip(names, (found.effects, found.errors, *variances), strict=True)
    return xr.Dataset(
        {name: ("effect", values) for name, values in columns} | extra,
        coords={"effect": list(EFFECTS)},
        attrs={"method": found.method, "note": found.note},
    )
