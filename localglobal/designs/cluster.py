"""Cluster randomisation: whole groups are treated or not."""

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices, read_only
from localglobal.core.errors import InputError
from localglobal.core.labels import by_group, codes, group_means, is_constant_within
from localglobal.core.state import Units
from localglobal.designs.complete import blocks_of, draw_shares
from localglobal.designs.design import Design, check_certainties, check_grouping, groups_of
from localglobal.designs.randomisation import Layout, Randomisation
from localglobal.designs.variance import CellTally, Tally

CLUSTER_SIZE = 20


@attrs.frozen
class ClusterDesign(Design):
    """A fixed share of the clusters is treated whole, or of those in each stratum.

    `cluster` and `strata` name traits, or are the sizes of consecutive groups of units.
    """

    cluster: str | int = attrs.field(default=CLUSTER_SIZE, kw_only=True, validator=check_grouping)
    strata: str | int | None = attrs.field(default=None, kw_only=True, validator=check_grouping)

    def assign(self, units: Units, rng: np.random.Generator) -> Array:
        pi = self.probability(units)
        cluster, stratum = nested(self.layout(units, rng))
        chance = cluster_probabilities(cluster, pi)
        treated = draw_shares(chance, blocks_of(stratum, chance, strict=True), rng)[cluster]
        return np.where((pi > 0) & (pi < 1), treated, pi)

    def layout(self, units: Units, rng: np.random.Generator) -> Layout:
        groups = groups_of(units, self.strata), groups_of(units, self.cluster)
        return Layout(Clustered.name, self.probability(units), *groups)

    @property
    def move(self) -> tuple[float, float]:
        return 0.0, 1.0


def nested(layout: Layout) -> tuple[Indices, Indices]:
    """Each unit's cluster, and each cluster's stratum."""
    if layout.cluster is None:
        raise InputError(
            f"A {layout.name} design randomises groups. Name their column with --cluster."
        )
    cluster = codes(layout.cluster)
    stratum = np.zeros_like(cluster) if layout.strata is None else codes(layout.strata)
    if not is_constant_within(cluster, stratum):
        split = layout.cluster[(by_group(cluster, stratum)[cluster] != stratum).argmax()]
        raise InputError(
            f"Cluster {split} lies in several strata, but was randomised in one. If clusters are "
            "numbered afresh in each stratum, give them labels of their own."
        )
    return cluster, by_group(cluster, stratum)


def cluster_probabilities(cluster: Indices, pi: Array) -> Array:
    """Each cluster's one probability. Its ineligible units, at 0 or 1, do not count."""
    by_chance = (pi > 0) & (pi < 1)
    chance = np.zeros(cluster.max() + 1)
    np.maximum.at(chance, cluster, pi)
    chance[cluster[by_chance]] = pi[by_chance]
    if (chance[cluster] != pi)[by_chance].any():
        raise InputError(
            "pi differs within a cluster. Give all of a cluster's units its one value, or 0 if "
            "they are ineligible, and check --cluster."
        )
    return chance


class Clustered(Randomisation):
    """`treated` is the treatment of each unit's cluster, and `chance` its probability."""

    name = "cluster"
    cluster: Indices
    blocks: Indices

    def __init__(self, treatment: Array, layout: Layout) -> None:
        self.cluster, stratum = nested(layout)
        self.strata = None if layout.strata is None else stratum[self.cluster]
        stated = np.full(len(treatment), 0.5) if layout.pi is None else layout.pi
        check_certainties(treatment, stated)
        eligible = (stated > 0) & (stated < 1)
        chance = cluster_probabilities(self.cluster, stated)
        self._arm = np.where(
            chance == 1, 1.0, group_means(self.cluster, treatment, eligible.astype(float))
        )
        if (mixed := (self._arm > 0) & (self._arm < 1)).any():
            assert layout.cluster is not None
            raise InputError(
                f"Cluster {layout.cluster[mixed[self.cluster].argmax()]} holds both treated and "
                f"untreated units ({mixed.sum():,} clusters do), so clusters were not treated "
                "whole. If each got a share, use --design saturation; if some units were "
                "ineligible, give them 0 in a --pi column."
            )
        self._block = blocks_of(stratum, chance)
        self._chance = group_means(self._block, self._arm)[self._block]
        self.blocks = self._block[self.cluster]
        self.treated, self.chance = self._arm[self.cluster], self._chance[self.cluster]
        self.pi = read_only(np.where(eligible, self.chance, stated))

    @property
    def whole_groups(self) -> Indices:
        return self.cluster

    def redraw(self, rng: np.random.Generator) -> Array:
        treated = draw_shares(self._chance, self._block, rng)[self.cluster]
        return np.where(self.randomised, treated, self.pi)

    @property
    def correlation(self) -> Array:
        """Between the treatment of each unit's cluster and that of another in its block."""
        others: Array = np.maximum(np.bincount(self._block) - 1.0, 1.0)
        return -1 / others[self.blocks]

    @property
    def fewest_in_an_arm(self) -> int:
        drawn = self._arm[(self._chance > 0) & (self._chance < 1)]
        return int(min(drawn.sum(), (1 - drawn).sum()))

    def tally(self, weight: Array | None = None) -> Tally:
        arm = self._arm.astype(int)[self.cluster]
        drawn = (self._chance > 0) & (self._chance < 1)
        stratum = codes(np.where(drawn, self._block, -1))[self.cluster]
        weight = np.ones(len(arm)) if weight is None else weight
        return CellTally(self.cluster, arm, stratum, weight, guarded=True)
