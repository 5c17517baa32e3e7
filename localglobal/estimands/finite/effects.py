"""The effects of a world at its own n, degrees and perturbations.

Switch one unit's treatment and hold the price: its own change is direct, and everyone else's is
local, however far it travels. Global is what the move in price then adds. Each is a mean over
draws of the world, in independent blocks whose spread gives the error.
"""

import math
from contextlib import suppress

import attrs
import numpy as np

from localglobal.core.arrays import Array, whole_number
from localglobal.core.errors import ClearingError, warn
from localglobal.core.progress import tracked
from localglobal.estimands.finite.controls import Measured, controlled_means
from localglobal.estimands.finite.measuring import Plan
from localglobal.estimands.target import Move
from localglobal.model.world import World

_BLOCKS = 16
_DRAWS_A_BLOCK = 3, 10
_UNITS_A_BLOCK = 36_000
# After this many blocks, stop if the errors are below this share of what is wanted. Four
# blocks can agree by luck, so they end only what is ten times as precise.
_CHECKS = {4: 0.1, 6: 0.7, 8: 1.0, 12: 1.0}
_MOST_FAILURES = 0.05
# Apart from the replications of any study, so that a truth and its estimates are independent.
_SEED = 2**62

Block = list[tuple[Measured, Measured]]


@attrs.frozen(eq=False)
class Effects:
    """`values` and `errors` run over direct, local, global and total."""

    values: Array
    errors: Array
    mean_outcome: float = np.nan
    mean_outcome_error: float = np.nan


def finite_truth(
    world: World, draws: int | None, seed: int, pi: float | None = None, move: Move | None = None
) -> Effects:
    """At `pi`, or averaged over `move`, or else at the design's own probabilities."""
    count, size = _BLOCKS, int(np.clip(_UNITS_A_BLOCK // world.n, *_DRAWS_A_BLOCK))
    if draws is not None:
        size = math.ceil(whole_number("draws", draws, 2) / _BLOCKS)
        count = math.ceil(draws / size)
    plan = Plan(world, _SEED + whole_number("seed", seed, 0), pi, move).fitted()
    if plan.narrower:
        # Wide shifts may reach prices that no trial does, so no draw may be left out for them.
        with suppress(ClearingError):
            return _simulate(plan, count, size, 0, may_stop=draws is None)
        plan = attrs.evolve(plan, stencil=plan.narrower)
    return _simulate(plan, count, size, _MOST_FAILURES * count * size, may_stop=draws is None)


def _simulate(
    plan: Plan, count: int, size: int, most_failures: float, *, may_stop: bool
) -> Effects:
    blocks: list[Block] = [[] for _ in range(count)]
    failures = 0
    for number in tracked(range(count * size), f"simulating the truth at n = {plan.world.n:,}"):
        block, place = divmod(number, size)
        if may_stop and place == 0 and block in _CHECKS and not failures:
            found = _summary(plan, blocks[:block])
            if (found.errors < _CHECKS[block] * _wanted_errors(plan, found)).all():
                return found
        try:
            blocks[block].append(plan.measure(block, place, size))
        except ClearingError:
            if (failures := failures + 1) > most_failures:
                raise
    if failures:
        warn(
            f"The market did not clear in {failures} of {count * size} draws of the world. The "
            "truth at this n leaves them out, as a study leaves out such trials."
        )
    return _summary(plan, [block for block in blocks if block])


def _wanted_errors(plan: Plan, found: Effects) -> Array:
    """Half the least Monte Carlo error likely in 1,000 replications, or over four digits."""
    if plan.noise:  # jumps can be rare, and the first errors too small
        return np.zeros(4)
    least_sd = 2 * plan.spread / math.sqrt(plan.world.n) * np.array([1, 3, 3, 3])
    return np.asarray(np.maximum(least_sd / 60, 3e-5 * np.abs(found.values).max()))


def _summary(plan: Plan, blocks: list[Block]) -> Effects:
    first, second = (
        controlled_means([[one[k] for one in block] for block in blocks]) for k in (0, 1)
    )
    (direct, local, level), global_ = first.T, second[:, 0]
    if plan.finds_total:
        global_ = global_ - direct - local
    if not any(one[1].values[:, 1].any() for block in blocks for one in block):
        # No outcome ever felt a price move, so whatever the total has to spare is local.
        local, global_ = local + global_ * plan.finds_total, np.zeros(len(blocks))
    figures = np.column_stack([direct, local, global_, direct + local + global_, level])
    mean, error = figures.mean(axis=0) + 0.0, figures.std(axis=0, ddof=1) / math.sqrt(len(blocks))
    return Effects(mean[:4], error[:4], *((mean[4], error[4]) if plan.move is None else ()))
