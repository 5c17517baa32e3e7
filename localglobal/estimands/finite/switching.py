"""What switching one unit's treatment does: to itself, to the others, and then to the price."""

import attrs
import numpy as np

from localglobal.core.arrays import Array, read_only
from localglobal.core.state import State
from localglobal.estimands.finite.counts import Counted
from localglobal.estimands.finite.replica import Replica

_MOST_LINKS = 100_000


@attrs.frozen(eq=False)
class Steps:
    """Each unit's responses at a fixed price, shape (response, n), and how they change with its
    `own` treatment, with `one_more` treated neighbour, and with the `last` of those it has."""

    counted: Counted
    level: Array
    own: Array
    one_more: Array
    last: Array

    @classmethod
    def at(cls, counted: Counted) -> "Steps":
        replica, state, count = counted.replica, counted.state, counted.count
        level, degree = replica.responses(state), counted.senders.degree

        def change(other: Array) -> Array:
            if np.array_equal(other, count):
                return np.zeros_like(level)
            moved = attrs.evolve(state, exposure=counted.exposure(other, degree))
            return replica.responses(moved) - level

        own = (replica.responses(_opposite(replica, state)) - level) * (1 - 2 * state.treatment)
        more, fewer = np.minimum(count + 1, degree), np.maximum(count - 1, 0)
        return cls(counted, level, own, change(more), -change(fewer))

    def received(self, weight: Array) -> tuple[Array, Array]:
        """What each unit gains from its own switch, and from all its neighbours'.

        Unit k's switch counts `weight[k]` times.
        """
        graph, treated = self.counted.senders, weight * self.counted.state.treatment
        joining, leaving = graph.neighbour_sum(weight - treated), graph.neighbour_sum(treated)
        return self.own * weight, self.one_more * joining + self.last * leaving

    def summed(self, weight: Array) -> Array:
        return np.asarray(np.add(*self.received(weight)))

    def sums(self) -> Array:
        """Each market's part of the direct and local effects, and of the mean outcome."""
        replica = self.counted.replica
        own, others = self.received(replica.switchable / replica.switchable.sum())
        return replica.by_market(np.array([own[0], others[0], self.level[0] / replica.units.n]))


def _opposite(replica: Replica, state: State) -> State:
    """Every switchable unit in its other arm, with exposures and prices held."""
    treatment = np.where(replica.switchable, 1 - state.treatment, state.treatment)
    return attrs.evolve(state, treatment=treatment)


def _local_over_links(replica: Replica, state: State, before: Array) -> float | None:
    """The local effect of every switch, where the exposure is a weighted sum over few links."""
    linear = replica.world.exposure.as_linear(state)
    if linear is None or linear.graph.groups is not None or linear.graph.edge_count > _MOST_LINKS:
        return None
    if state.exposure.ndim > 1 or not np.allclose(linear.of(state.treatment), state.exposure):
        return None
    links = linear.graph.adjacency.tocoo()
    free = replica.switchable[links.col]
    if not free.any():
        return 0.0
    receiver, sender = links.row[free], links.col[free]
    weight = links.data[free] * linear.scale[receiver]
    if linear.sender_weight is not None:
        weight *= linear.sender_weight[sender]
    sign, ends = 1 - 2 * state.treatment[sender], state.take(receiver)
    moved = ends.exposure + sign * weight
    # A trial's exposure is exactly 0 or 1 where this one is so but for rounding.
    moved = np.where(np.abs(moved - moved.round()) < 1e-12, moved.round(), moved)
    copies = attrs.evolve(replica, twins=tuple(twin.take(receiver) for twin in replica.twins))
    after = copies.outcomes(attrs.evolve(ends, exposure=moved))
    return float(sign @ (after - before[receiver]) / replica.switchable.sum())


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
        own = (replica.outcomes(_opposite(replica, state)) - before) * (1 - 2 * treatment)
        found[0] += own[candidates].mean() - own[chosen].mean()
        if (summed := _local_over_links(replica, state, before)) is not None:
            found[1] = summed
    reach = graph.follower_sum(1 / graph.normaliser)
    controls = [x[chosen].mean() - x[candidates].mean() for x in (reach, treatment)]
    return np.r_[found, before.mean()], np.array(controls)
