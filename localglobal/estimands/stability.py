"""Warnings about an equilibrium that a trial may not keep to."""

import math

import numpy as np

from localglobal.core.errors import warn
from localglobal.estimands.limits import Limits
from localglobal.model.world import World


def warn_if_fragile(world: World, limits: Limits) -> None:
    """Warn if demand's slope changes much over the prices that a trial of this size will see."""
    if world.market is None or world.market_trait is not None:
        return
    economy, jacobian = limits.economies[0], limits.price_slopes[0, :, 1:]
    untreated, treated = economy.responses()[:, 1:]
    pi = economy.pi
    covariance = ((treated * pi) @ treated.T + (untreated * (1 - pi)) @ untreated.T) / len(pi)
    inverse = np.linalg.inv(jacobian)
    variances, axes = np.linalg.eigh(inverse.T @ covariance @ inverse / world.n)
    move = 2 * math.sqrt(max(variances[-1], 0.0)) * axes[:, -1]
    if np.abs(move).max() < 1e-9:
        return
    bend = (economy.means(move) + economy.means(-move) - 2 * economy.means())[1:] @ inverse
    if np.linalg.norm(bend) > 0.25 * np.linalg.norm(move):
        warn(
            f"This world is near a tipping point: with n = {world.n:,}, the slope of excess demand "
            "changes by over a quarter within the price's own sampling error. The limits and "
            "normal intervals may describe such a trial poorly."
        )
