"""What switching one unit's treatment does: to itself, to the others, and then to the price."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from localglobal.core.arrays import Array, read_only
from localglobal.core.state import State
from localglobal.estimands.replica import Replica
from localglobal.exposures import mappings
from localglobal.exposures.exposure import components
from localglobal.model.world import World

# Exposures from the count of treated neighbours and the degree, on a graph without weights.
_FROM_COUNT: dict[type, Callable[[Any, Array, Array], Array]] = {
    mappings.TreatedShare: lambda _, count, degree: count / np.maximum(degree, 1),
    mappings.TreatedCount: lambda _, count, degree: count,
    mappings.AnyTreated: lambda _, count, degree: (count > 0).astype(float),
    mappings.Threshold: lambda mapping, count, degree: (
        1.0 * (count / np.maximum(degree, 1) >= mapping.share - 1e-12)
    ),
}


def exposure_at(world: World, count: Array, degree: Array) -> Array:
    columns = [_FROM_COUNT[type(part)](part, count, degree) for part in components(world.exposure)]
    return columns[0] if type(world.exposure) in _FROM_COUNT else np.column_stack(columns)


def is_counted(replica: Replica) -> bool:
    """Whether a unit responds to the others through its count of treated neighbours alone."""
    world = replica.world
    return (
        world.wiring.unitwise
        and replica.graph.weights is None
        and all(type(part) in _FROM_COUNT for part in components(world.exposure))
    )


@attrs.frozen(eq=False)
class Steps:
    """Each unit's responses at a fixed price, shape (response, n), and how they change with its
    `own` treatment, with `one_more` treated neighbour, and with the `last` of those it has."""

    replica: Replica
    treatment: Array
    level: Array
    own: Array
    one_more: Array
    last: Array

    @classmethod
    def at(cls, replica: Replica, state: State) -> "Steps":
        graph, treatment, level = replica.graph, state.treatment, replica.responses(state)
        count = graph.neighbour_sum(treatment)

        def change(other: Array) -> Array:
            if np.array_equal(other, count):
                return np.zeros_like(level)
            exposure = exposure_at(replica.world, other, graph.degree)
            return replica.responses(attrs.evolve(state, exposure=exposure)) - level

        opposite = np.where(replica.switchable, 1 - treatment, treatment)
        own = replica.responses(attrs.evolve(state, treatment=opposite)) - level
        more, fewer = np.minimum(count + 1, graph.degree), np.maximum(count - 1, 0)
        return cls(
            replica, treatment, level, own * (1 - 2 * treatment), change(more), -change(fewer)
        )

    def received(self, weight: Array) -> tuple[Array, Array]:
        """What each unit gains from itself, and from its neighbours, over all switches.

        Unit k's switch counts `weight[k]` times.
        """
        graph, treated = self.replica.graph, weight * self.treatment
        joining, leaving = graph.neighbour_sum(weight - treated), graph.neighbour_sum(treated)
        return self.own * weight, self.one_more * joining + self.last * leaving


def switch_some(
    replica: Replica, state: State, count: int, rng: np.random.Generator, *, reprice: bool
) -> tuple[Array, Array]:
    """Direct, local, global and the mean outcome, by switching `count` random units in turn.

    Any world allows this. Also gives two controls: how the chosen units differ from the rest.
    """
    treatment, graph = state.treatment, replica.graph
    candidates = np.flatnonzero(replica.switchable)
    chosen = rng.choice(candidates, min(count, len(candidates)), replace=False)
    before, found = replica.outcomes(state), np.zeros(3)
    for unit in chosen:
        switched = treatment.copy()
        switched[unit] = 1 - treatment[unit]
        sign = switched[unit] - treatment[unit]
        exposed = replica.exposed(read_only(switched))
        held = replica.outcomes(exposed.at_price(state.price))
        moved = replica.outcomes(replica.cleared(exposed)) if reprice else held
        change = held - before
        found += sign * np.array([change[unit], change.sum() - change[unit], (moved - held).sum()])
    found /= len(chosen)
    if replica.world.wiring.unitwise:
        # With its exposure held too, every unit's own change takes one evaluation.
        opposite = np.where(replica.switchable, 1 - treatment, treatment)
        own = replica.outcomes(attrs.evolve(state, treatment=opposite)) - before
        own *= 1 - 2 * treatment
        found[0] += own[candidates].mean() - own[chosen].mean()
    reach = graph.follower_sum(1 / graph.normaliser)
    controls = [x[chosen].mean() - x[candidates].mean() for x in (reach, treatment)]
    return np.r_[found, before.mean()], np.array(controls)
