"""From what is stated of a trial to its `Randomisation`, and whether a design tells the truth."""

import math

import numpy as np

from localglobal.core.arrays import Array
from localglobal.core.errors import InputError, unknown_name
from localglobal.core.state import Units
from localglobal.designs.cluster import ClusterDesign, Clustered
from localglobal.designs.complete import Complete, CompleteDesign
from localglobal.designs.design import Coins, Design, Undeclared
from localglobal.designs.randomisation import Layout, Randomisation
from localglobal.designs.saturation import SaturationDesign, TwoStage

DESIGNS: dict[str, type[Design]] = {
    Coins.name: Design,
    Complete.name: CompleteDesign,
    Clustered.name: ClusterDesign,
    TwoStage.name: SaturationDesign,
}
_APPLIED = {kind.name: kind for kind in (Coins, Complete, Clustered, TwoStage, Undeclared)}
_DRAWS = 100
_MOST_UNITS = 20_000


def randomisation(treatment: Array, layout: Layout) -> Randomisation:
    if layout.name not in _APPLIED:
        raise InputError(unknown_name("design", layout.name, DESIGNS))
    return _APPLIED[layout.name](treatment, layout)


def follows_its_layout(design: Design, units: Units) -> bool:
    """Whether treatments depend on each other as they do in the built-in design that it extends.

    Two independent assignments overlap more erratically the more their units correlate, with
    either sign, and the treated count varies more if they correlate positively.
    """
    parent = next(kind for kind in type(design).__mro__ if kind in DESIGNS.values())
    assert issubclass(parent, Design)
    if type(design).assign is parent.assign:
        return True
    rng, pi = np.random.default_rng(0), design.probability(units)

    def surprises(kind: type[Design]) -> Array:
        return np.array(
            [(kind.assign(design, units, rng) - pi)[:_MOST_UNITS] for _ in range(_DRAWS)]
        )

    own, stated = surprises(type(design)), surprises(parent)
    pairs = np.triu_indices(_DRAWS, 1)
    mine, theirs = ((z @ z.T)[pairs] ** 2 for z in (own, stated))
    allowed = 5 * math.sqrt((mine.var() + theirs.var()) / len(mine))
    counts_vary_alike = own.sum(axis=1).var() <= 2.5 * stated.sum(axis=1).var() + 1
    return bool(abs(mine.mean() - theirs.mean()) <= allowed and counts_vary_alike)
