"""Which effects a design is after, and how treatments fall on the way to them."""

import numpy as np

from localglobal.core.arrays import Array, Indices, Mask
from localglobal.core.state import Units
from localglobal.designs.complete import blocks_of
from localglobal.designs.design import Design, groups_of
from localglobal.designs.saturation import SaturationDesign
from localglobal.model.world import World

Move = tuple[float, float]


def move_of(world: World) -> Move | None:
    """The treated shares that the effects are averaged between; None if they are marginal."""
    return world.design.move if world.wiring.design_is_declared else None


def fixed_counts(world: World, units: Units) -> Indices | None:
    """The groups in which a move treats a fixed share, as the trial does; None for coin flips.

    In a village of 100, coin flips would blur the share by 0.05, which shows near a tipping point.
    """
    design = world.design
    if not isinstance(design, SaturationDesign) or move_of(world) is None:
        return None
    return blocks_of(groups_of(units, design.cluster), design.probability(units))


def switchable(probability: Array) -> Mask:
    """The units that the design randomises. The others keep their treatment throughout."""
    return (probability > 0) & (probability < 1)


def chances(probability: Array, pi: float | None) -> Array:
    """The design's probabilities, with `pi` for the switchable units if it is given."""
    return probability if pi is None else np.where(switchable(probability), pi, probability)


def flips_coins(world: World) -> bool:
    """Whether the design treats each unit independently, as the paper's does."""
    return type(world.design).layout is Design.layout and world.wiring.design_is_declared
