"""Two stages: each cluster draws a saturation, and then that share of it is treated."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices
from localglobal.core.errors import InputError
from localglobal.core.labels import by_group, codes, group_means
from localglobal.core.rate import Rate, as_rate
from localglobal.core.state import Units
from localglobal.designs.cluster import CLUSTER_SIZE, cluster_probabilities, nested
from localglobal.designs.complete import (
    Complete,
    blocks_of,
    draw_shares,
    ranks_within,
    shuffled_within,
)
from localglobal.designs.design import Design, check_grouping, groups_of
from localglobal.designs.randomisation import Layout, Randomisation
from localglobal.designs.variance import CellTally, Tally

_MOST_ROUNDED_AWAY = 0.02


def _shares(given: Sequence[float]) -> tuple[float, ...]:
    try:
        shares = tuple(sorted(float(share) for share in given))
    except (TypeError, ValueError):
        shares = ()
    if len(set(shares)) < 2 or not all(0 <= share <= 1 for share in shares):
        raise InputError(
            f"saturations are two or more shares from 0 to 1, such as [0.2, 0.6], not {given!r}."
        )
    return shares


@attrs.frozen
class SaturationDesign(Design):
    """Clusters are split evenly between the saturations, and that share of each is treated.

    `cluster` and `strata` name traits, or are the sizes of consecutive groups of units. A
    saturation listed twice gets twice the clusters. `eligible` names a trait that is 0 for the
    units that are never treated.
    """

    saturations: Sequence[float] = attrs.field(default=(0.25, 0.75), converter=_shares)
    perturbation: float | Rate = attrs.field(default=0.0, converter=as_rate)
    levels: int = 2
    cluster: str | int = attrs.field(default=CLUSTER_SIZE, kw_only=True, validator=check_grouping)
    strata: str | int | None = attrs.field(default=None, kw_only=True, validator=check_grouping)
    eligible: str | None = attrs.field(default=None, kw_only=True)
    pi: float | str = attrs.field(init=False, repr=False)

    @pi.default
    def _mean_saturation(self) -> float:
        return float(np.mean(self.saturations))

    def _eligibility(self, units: Units) -> Array:
        return np.ones(units.n) if self.eligible is None else 1.0 * (units[self.eligible] != 0)

    def probability(self, units: Units) -> Array:
        return super().probability(units) * self._eligibility(units)

    def assign(self, units: Units, rng: np.random.Generator) -> Array:
        layout = self.layout(units, rng)
        assert layout.pi is not None
        return draw_shares(layout.pi, blocks_of(layout.cluster, layout.pi), rng)

    def layout(self, units: Units, rng: np.random.Generator) -> Layout:
        groups = groups_of(units, self.strata), groups_of(units, self.cluster)
        cluster, stratum = nested(Layout(TwoStage.name, None, *groups))
        # Arms are dealt in turn from a random start, so each is as likely as any other.
        start = rng.integers(len(self.saturations), size=stratum.max() + 1)[stratum]
        arm = (ranks_within(stratum, rng) + start) % len(self.saturations)
        saturation = np.array(self.saturations)[arm][cluster]
        return Layout(TwoStage.name, saturation * self._eligibility(units), *groups)

    @property
    def move(self) -> tuple[float, float]:
        return self.saturations[0], self.saturations[-1]


def arm_saturations(treatment: Array, arm: Indices) -> Array:
    """Each unit's saturation where only the arms are known: the treated share of its arm."""
    return group_means(arm, treatment)[arm]


class TwoStage(Randomisation):
    """`saturations` are the distinct shares, rising, and `arm` is each unit's place among them."""

    name = "saturation"
    cluster: Indices

    def __init__(self, treatment: Array, layout: Layout) -> None:
        self.cluster, self._stratum = nested(layout)
        if layout.pi is None:
            raise InputError(
                "A saturation design needs each cluster's assigned share, in --pi COLUMN, or its "
                "arm, in --arm COLUMN."
            )
        assigned = cluster_probabilities(self.cluster, layout.pi)
        self.saturations, self._arm = np.unique(assigned, return_inverse=True)
        if len(self.saturations) < 2:
            raise InputError(
                "Every cluster has the same saturation, so nothing was randomised between them. "
                "Use --design complete, with the clusters as --strata."
            )
        self.arm = self._arm[self.cluster]
        self.strata = None if layout.strata is None else self._stratum[self.cluster]
        self._stated = layout.pi
        self._second = Complete(treatment, Layout(Complete.name, layout.pi, self.cluster))
        self.pi, self.blocks = self._second.pi, self._second.blocks
        contradictions = tuple(self._contradictions(treatment))
        self._is_contradicted = bool(contradictions)
        self.warnings = (*contradictions, *self._rounded_away())

    def _contradictions(self, treatment: Array) -> Iterable[str]:
        gap = np.bincount(self.cluster, treatment - self._stated)
        spread = np.bincount(self.cluster, self._stated * (1 - self._stated))
        by_arm = np.bincount(self._arm, gap), np.bincount(self._arm, spread)
        rounding = np.bincount(self._arm) / 2
        if (np.abs(gap) > 1 + 4 * np.sqrt(spread)).any() or (
            np.abs(by_arm[0]) > rounding + 4 * np.sqrt(by_arm[1])
        ).any():
            yield (
                "In some clusters the treated count contradicts the stated saturation. The units "
                "are weighted back to it, as is right if a survey sampled the arms unequally; but "
                "exposures count the sampled neighbours only, which biases the local and global "
                "effects. Otherwise, check --pi or --arm."
            )

    def _rounded_away(self) -> Iterable[str]:
        meant = (self._stated > 0) & (self._stated < 1)
        lost = np.bincount(self.arm, meant & ~self.randomised)
        if (lost > _MOST_ROUNDED_AWAY * np.bincount(self.arm, meant)).any():
            yield (
                "Some clusters are so small that their share was rounded to all or none, and they "
                "show only one arm. If outcomes or effects vary with a cluster's size, that biases "
                "contrasts and every effect but the total. Analyse larger clusters with --where."
            )

    @property
    def given_saturations(self) -> Randomisation:
        return self._second

    @cached_property
    def eligible(self) -> Array:
        """1.0 for the units that could be treated. A pure control does not show who could not."""
        saturation = self.saturations[self.arm]
        return np.equal(self._stated, saturation).astype(float)

    def sampling_weights(self, treatment: Array) -> Array:
        """Weights that give each cluster its stated share, if the treated counts contradict it."""
        if not self._is_contradicted:
            return np.ones(len(treatment))
        stated, seen = (np.where(treatment == 1, pi, 1 - pi) for pi in (self._stated, self.pi))
        return np.where(self.randomised, stated / seen, 1.0)

    def arm_probabilities(self) -> Array:
        """Each unit's chance of the arm that its cluster drew."""
        cell = codes(self._stratum * len(self.saturations) + self._arm)
        chance: Array = np.bincount(cell)[cell] / np.bincount(self._stratum)[self._stratum]
        return chance[self.cluster]

    def redraw(self, rng: np.random.Generator) -> Array:
        arm = np.empty_like(self._arm)
        arm[np.argsort(self._stratum, kind="stable")] = self._arm[
            shuffled_within(self._stratum, rng)
        ]
        pi = self.saturations[arm][self.cluster] * self.eligible
        return draw_shares(pi, blocks_of(self.cluster, pi), rng)

    @property
    def fewest_in_an_arm(self) -> int:
        return int(np.bincount(by_group(self.cluster, self.arm)).min())

    def tally(self, weight: Array | None = None) -> Tally:
        weight = np.ones(len(self.arm)) if weight is None else weight
        return CellTally(self.cluster, self.arm, self._stratum[self.cluster], weight)
