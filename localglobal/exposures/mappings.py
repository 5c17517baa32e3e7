"""The built-in exposure mappings."""

import attrs
import numpy as np
from scipy import sparse

from localglobal.core.arrays import Array
from localglobal.core.errors import InputError, WiringError
from localglobal.core.graph import Graph
from localglobal.core.state import State
from localglobal.exposures.exposure import Exposure

_BITS_PER_COLUMN = 32


@attrs.frozen
class OwnTreatment(Exposure):
    """The unit's own treatment."""

    def exposure(self, state: State) -> Array:
        return state.treatment


@attrs.frozen
class TreatedShare(Exposure):
    """The treated share of a unit's neighbours; 0 if it has none."""

    is_share = True

    def exposure(self, state: State) -> Array:
        return state.graph.neighbour_mean(state.treatment)


@attrs.frozen
class TreatedCount(Exposure):
    """The number of treated neighbours."""

    def exposure(self, state: State) -> Array:
        return state.graph.neighbour_sum(state.treatment)


@attrs.frozen
class AnyTreated(Exposure):
    """Whether any neighbour is treated."""

    def exposure(self, state: State) -> Array:
        return (state.graph.neighbour_sum(state.treatment) > 0).astype(float)


@attrs.frozen
class Threshold(Exposure):
    """Whether at least a given share of the neighbours are treated."""

    share: float = 0.5

    def __attrs_post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise InputError(f"A threshold is a share above 0 and at most 1, not {self.share!r}.")

    def exposure(self, state: State) -> Array:
        return (state.graph.neighbour_mean(state.treatment) >= self.share - 1e-12).astype(float)


@attrs.frozen
class NeighbourVector(Exposure):
    """Every neighbour's treatment, as the bits of whole numbers, 32 neighbours a column."""

    def exposure(self, state: State) -> Array:
        adjacency = state.graph.adjacency
        unit = np.repeat(np.arange(state.n), np.diff(adjacency.indptr))
        column, bit = np.divmod(np.arange(len(unit)) - adjacency.indptr[unit], _BITS_PER_COLUMN)
        width = int(column.max(initial=0)) + 1
        bits = np.ldexp(state.treatment[adjacency.indices], bit)
        packed = np.bincount(unit * width + column, bits, minlength=state.n * width)
        return packed.reshape(state.n, width).astype(float)


@attrs.frozen
class TwoHop(Exposure):
    """The treated share of the other units within two steps."""

    is_share = True

    def exposure(self, state: State) -> Array:
        return state.graph.derived(two_steps).neighbour_mean(state.treatment)


def two_steps(graph: Graph) -> Graph:
    reach = sparse.coo_array(graph.adjacency + graph.adjacency @ graph.adjacency)
    return Graph.from_edges(graph.n, *reach.coords, directed=True)


@attrs.frozen
class WeightedShare(Exposure):
    """The treated share of neighbours, each weighted by a trait, or by its number of followers."""

    trait: str | None = None
    is_share = True

    def exposure(self, state: State) -> Array:
        graph = state.graph
        if self.trait is None:
            weight = graph.follower_sum(np.ones(state.n))
        else:
            weight = state.units[self.trait].astype(float)
        if weight.min() < 0:
            raise WiringError(f"the weights in {self.trait!r} must not be negative.")
        total = graph.neighbour_sum(weight)
        return graph.neighbour_sum(weight * state.treatment) / np.where(total > 0, total, 1.0)


@attrs.frozen
class Price(Exposure):
    """The equilibrium price: exactly, or only the interval of width `window` that holds it."""

    window: float = 0.0

    def __attrs_post_init__(self) -> None:
        if not self.window >= 0:
            raise InputError(f"A price window cannot be negative, as {self.window!r} is.")

    def exposure(self, state: State) -> Array:
        if state.price.shape[1] == 0:
            raise WiringError(
                "there is no price to read. The price mapping needs a world with a market, and "
                "cannot be that world's own exposure, which is set before the market clears."
            )
        if self.window == 0:
            return state.price
        # The nudge keeps a price on an interval's edge from falling either way by rounding.
        return np.floor(state.price / self.window + 1e-9)
