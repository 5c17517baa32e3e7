"""Units on a unit square whose opposite edges meet, so that no place is special."""

import math
from collections.abc import Callable
from functools import lru_cache

import attrs
import numpy as np
from scipy.spatial import KDTree

import localglobal as lg


def _offsets(x: lg.Array, y: lg.Array) -> lg.Array:
    gap = np.abs(x - y)
    shortest: lg.Array = np.minimum(gap, 1 - gap)
    return shortest


@attrs.frozen
class Spatial(lg.Graphon):
    """Links fade with distance, as a Gaussian of width `scale`."""

    scale: float = 0.15
    dimensions = 2

    def __attrs_post_init__(self) -> None:
        if not self.scale > 0:
            raise lg.InputError(f"scale is a distance, so it must be positive, not {self.scale}.")

    @property
    def bound(self) -> float:
        """The peak that gives the kernel a mean of 1, so that the density keeps its meaning."""
        width = self.scale * math.sqrt(2)
        return (width * math.sqrt(math.pi) * math.erf(0.5 / width)) ** -2

    def kernel(self, x: lg.Array, y: lg.Array) -> lg.Array:
        squared = (_offsets(x, y) ** 2).sum(axis=1)
        values: lg.Array = self.bound * np.exp(-squared / (2 * self.scale**2))
        return values


@attrs.frozen
class DistanceRing(lg.Exposure):
    """The treated share of the units from `inner` to `outer` away, linked or not."""

    inner: float = 0.0
    outer: float = 0.1
    is_share = True

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.inner < self.outer:
            raise lg.InputError(
                f"A ring needs 0 <= inner < outer, not {self.inner} and {self.outer}."
            )

    def exposure(self, state: lg.State) -> lg.Array:
        names = ["position", *(["position_2"] if "position_2" in state.units else [])]
        places = np.column_stack([state.units[name] for name in names]).astype(float) % 1
        ring = _ring(places.tobytes(), len(names), self.inner, self.outer)
        return ring.neighbour_mean(state.treatment)


@lru_cache(maxsize=4)  # one draw of the units is evaluated under many assignments
def _ring(packed: bytes, dimensions: int, inner: float, outer: float) -> lg.Graph:
    places = np.frombuffer(packed).reshape(-1, dimensions)
    i, j = KDTree(places, boxsize=1).query_pairs(outer, output_type="ndarray").T
    beyond = np.linalg.norm(_offsets(places[i], places[j]), axis=1) >= inner
    return lg.Graph.from_edges(len(places), i[beyond], j[beyond])


@lg.hookimpl
def localglobal_graphons() -> dict[str, Callable[..., lg.Graphon]]:
    return {"spatial": Spatial}


@lg.hookimpl
def localglobal_exposures() -> dict[str, Callable[..., lg.Exposure]]:
    return {"distance-ring": DistanceRing}
