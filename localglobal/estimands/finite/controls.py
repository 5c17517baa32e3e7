"""Control variates: figures of a draw whose mean is known to be zero, and which explain noise."""

import attrs
import numpy as np

from localglobal.core.arrays import Array, Mask
from localglobal.core.rate import value_at
from localglobal.core.state import State, Units
from localglobal.designs.design import Design
from localglobal.estimands.finite.replica import Replica
from localglobal.model.draw import draw_units
from localglobal.model.parts import evaluate_outcome

_ROWS_A_CONTROL = 4
_EXTRA = 12


@attrs.frozen(eq=False)
class Measured:
    """`values` (rows, k) add up to one draw's figures. `controls` (rows, c) have a mean of zero,
    and come in order of use. A row is a market, or the whole draw; `shares` are their sizes."""

    values: Array
    controls: Array
    shares: Array


def imbalances(replica: Replica, chances: Array, treatment: Array) -> Array:
    """How far each market's treatments, exposures and shocks fell from their means."""
    graph, variance = replica.graph, chances * (1 - chances)
    w = treatment - chances
    terms, u = [w], _perturbations(replica)
    traits = [shock - 1 / 2 for shock in replica.unit_shocks]
    if graph.edge_count:
        s = graph.neighbour_mean(w)
        terms += [s, *traits, *([w * s] if replica.independent else []), w * (graph.degree > 0)]
        if graph.weights is None and replica.independent:
            bend = s * s - graph.neighbour_sum(variance) / graph.normaliser**2
            terms += [bend, w * bend]
        terms += [s * column for column in u[: replica.perturbation.shape[1]]]
    else:
        terms += traits
    terms += [*u, *(w * column for column in u)]
    sums = replica.by_market(np.array([variance, np.ones(len(w)), *terms]))
    spread, size, excess = sums[:, :3].T
    shocks = replica.market_shocks
    square = (excess**2 - spread) / size * replica.independent
    return np.column_stack([excess, square, shocks * size[:, None], sums[:, 3:]]) / len(w)


def unusual_units(replica: Replica, reference: State, rng: np.random.Generator) -> float:
    """How far the units' mean direct effect is from that of more units, which need no graph.

    All are taken at the exposures and prices of `reference`.
    """
    world, seed = replica.world, int(rng.integers(2**62))

    def direct(units: Units) -> float:
        arms = (
            State(units, np.full(units.n, w), reference.exposure, reference.price)
            for w in (0.0, 1.0)
        )
        with np.errstate(all="ignore"):
            untreated, treated = (evaluate_outcome(world.outcome, s, finite=False) for s in arms)
            return float(np.nan_to_num(treated - untreated, posinf=0, neginf=0).mean())

    others = (draw_units(world.n, world.population, world.network, seed, k) for k in range(_EXTRA))
    return direct(replica.units) - sum(map(direct, others)) / _EXTRA


def _perturbations(replica: Replica) -> list[Array]:
    """Each good's perturbation, then its centred square; none where their law is a subclass's."""
    design, moves = replica.world.design, replica.perturbation.T
    square = mean_square_perturbation(design, replica.units.n)
    if type(design).perturb is not Design.perturb or not square:
        return []
    return [*moves, *(moves**2 - square if design.levels > 2 else [])]


def mean_square_perturbation(design: Design, n: int) -> float:
    return value_at(design.perturbation, n) ** 2 * (design.levels + 1) / (3 * (design.levels - 1))


def controlled_means(blocks: list[list[Measured]]) -> Array:
    """The mean over draws, less what the controls explain, as a pseudo-value for each block.

    These are the jackknife's, shape (blocks, k): their mean is free of the bias that fitting the
    slopes adds, and their spread gives its error.
    """
    draws = [one for block in blocks for one in block]
    width = min(one.controls.shape[1] for one in draws)
    width = min(width, sum(len(one.values) for one in draws) // _ROWS_A_CONTROL)
    values = [np.vstack([one.values for one in block]) for block in blocks]
    columns = [
        np.vstack([np.column_stack([one.shares, one.controls[:, :width]]) for one in block])
        for block in blocks
    ]
    squares = np.array([x.T @ x for x in columns])
    products = np.array([x.T @ y for x, y in zip(columns, values, strict=True)])
    totals, luck = (np.array([x.sum(axis=0) for x in part]) for part in (values, columns))
    sizes = np.array([len(block) for block in blocks])

    def estimate(kept: Mask) -> Array:
        slopes = _slopes(squares[kept].sum(axis=0), products[kept].sum(axis=0))
        return np.asarray((totals - luck[:, 1:] @ slopes)[kept].sum(axis=0) / sizes[kept].sum())

    whole, count = estimate(np.ones(len(blocks), dtype=bool)), len(blocks)
    return np.array(
        [whole + (count - 1) * (whole - estimate(k)) for k in ~np.eye(count, dtype=bool)]
    )


def _slopes(squares: Array, products: Array) -> Array:
    """The least-squares slopes on all columns but the first, which is the intercept."""
    scale = np.sqrt(np.diag(squares))
    scale[scale <= 1e-12 * scale[0]] = np.inf  # zero but for rounding
    squares, products = squares / np.outer(scale, scale), products / scale[:, None]
    overlap = squares[1:, 0]
    sizes, axes = np.linalg.eigh(squares[1:, 1:] - np.outer(overlap, overlap))
    # A mix of controls that waits on a rare event is nearly constant, and has no slope to fit.
    kept = sizes > np.maximum(1e-10, (overlap @ axes) ** 2)
    centred = products[1:] - np.outer(overlap, products[0])
    slopes = (axes[:, kept] / sizes[kept]) @ (axes[:, kept].T @ centred)
    return np.asarray(slopes / scale[1:, None])
