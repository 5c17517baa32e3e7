"""Which effects a design is after. Every truth is one of coin flips, whatever the design."""

import numpy as np

from localglobal.core.arrays import Array, Mask
from localglobal.designs.design import Design
from localglobal.model.world import World

Move = tuple[float, float]


def move_of(world: World) -> Move | None:
    """The treated shares that the effects are averaged between; None if they are marginal."""
    return world.design.move if world.wiring.design_is_declared else None


def switchable(probability: Array) -> Mask:
    """The units that the design randomises. The others keep their treatment throughout."""
    return (probability > 0) & (probability < 1)


def chances(probability: Array, pi: float | None) -> Array:
    """The design's probabilities, with `pi` for the switchable units if it is given."""
    return probability if pi is None else np.where(switchable(probability), pi, probability)


def flips_coins(world: World) -> bool:
    """Whether the design treats each unit independently, as the paper's does."""
    return type(world.design).layout is Design.layout and world.wiring.design_is_declared
