"""Complete randomisation: a fixed number treated, in the whole trial or in each block."""

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices, read_only
from localglobal.core.errors import WiringError
from localglobal.core.labels import codes, crossed, group_means, is_constant_within
from localglobal.core.state import Units
from localglobal.designs.design import Design, check_certainties, check_grouping, groups_of
from localglobal.designs.randomisation import Layout, Randomisation
from localglobal.designs.variance import CellTally, Tally


@attrs.frozen
class CompleteDesign(Design):
    """A fixed share of the units is treated, or of each stratum.

    `strata` names a trait, or is the size of consecutive blocks: 2 gives pairs. A count that is
    not whole is rounded up or down at random.
    """

    strata: str | int | None = attrs.field(default=None, kw_only=True, validator=check_grouping)

    def assign(self, units: Units, rng: np.random.Generator) -> Array:
        pi = self.probability(units)
        return draw_shares(pi, blocks_of(groups_of(units, self.strata), pi, strict=True), rng)

    def layout(self, units: Units, rng: np.random.Generator) -> Layout:
        return Layout(Complete.name, self.probability(units), groups_of(units, self.strata))


def blocks_of(strata: Indices | None, pi: Array, *, strict: bool = False) -> Indices:
    """The strata, split by probability: those who had no chance were in nobody's draw."""
    stratum = np.zeros(len(pi), dtype=int) if strata is None else codes(strata)
    if is_constant_within(stratum, pi):
        return stratum
    by_chance = (pi > 0) & (pi < 1)
    if strict and not is_constant_within(stratum[by_chance], pi[by_chance]):
        raise WiringError(
            "pi differs within a stratum, where a fixed number are treated. Name strata that "
            "each have one probability, apart from 0 and 1."
        )
    return crossed(stratum, codes(pi))


def shuffled_within(blocks: Indices, rng: np.random.Generator) -> Indices:
    """Row numbers, block by block, in a random order within each."""
    return np.argsort(blocks + rng.random(len(blocks)))


def ranks_within(blocks: Indices, rng: np.random.Generator) -> Indices:
    """Each row's place, from 0, in a random order of its block."""
    sizes = np.bincount(blocks)
    rank = np.empty(len(blocks), dtype=int)
    rank[shuffled_within(blocks, rng)] = np.arange(len(blocks))
    places: Indices = rank - (np.cumsum(sizes) - sizes)[blocks]
    return places


def draw_shares(pi: Array, blocks: Indices, rng: np.random.Generator) -> Array:
    """Treat the share `pi` of each block, so that every unit's chance is exactly that."""
    expected = np.bincount(blocks, pi).round(6)
    counts = np.floor(expected + rng.random(len(expected)))
    return (ranks_within(blocks, rng) < counts[blocks]).astype(float)


def contradicted(blocks: Indices, treatment: Array, pi: Array) -> int:
    """How many blocks have a treated count that rounding their `pi` cannot give."""
    return int((np.abs(np.bincount(blocks, treatment - pi)) > 1 + 1e-6).sum())


class Complete(Randomisation):
    name = "complete"
    blocks: Indices

    def __init__(self, treatment: Array, layout: Layout) -> None:
        stated = layout.pi
        self._treatment = treatment
        self.strata = None if layout.strata is None else codes(layout.strata)
        self.blocks = blocks_of(self.strata, np.zeros(len(treatment)) if stated is None else stated)
        self.pi = read_only(group_means(self.blocks, treatment)[self.blocks])
        if stated is not None:
            check_certainties(treatment, stated)
            if contradicted(self.blocks, treatment, stated):
                self.warnings = (
                    "The number treated is not the one that pi fixes. Every effect uses the "
                    "shares that were really treated; check --strata, or leave out --pi.",
                )

    def redraw(self, rng: np.random.Generator) -> Array:
        return draw_shares(self.pi, self.blocks, rng)

    def tally(self, weight: Array | None = None) -> Tally:
        n = len(self.pi)
        # Blocks that were wholly in one arm have no draw of their own to be centred in.
        stratum = codes(np.where(self.randomised, self.blocks, -1))
        arm = self._treatment.astype(int)
        return CellTally(np.arange(n), arm, stratum, np.ones(n) if weight is None else weight)
