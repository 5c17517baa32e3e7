"""The effects of a world at its own n, degrees and perturbations.

Switch one unit's treatment and hold the price: its own change is direct, and everyone else's is
local, however far it travels. Global is what the move in price then adds. Each is a mean over
draws of the world, whose noise is cut by balanced traits and by control variates.
"""

import math

import attrs
import numpy as np

from localglobal.core.arrays import Array, whole_number
from localglobal.core.errors import ClearingError, warn
from localglobal.core.state import State
from localglobal.core.streams import Purpose, stream
from localglobal.estimands.balanced import arranged_units, over_draws, rotated
from localglobal.estimands.controls import Measured, block_means, imbalances
from localglobal.estimands.jumps import has_jumps, outcome_noise
from localglobal.estimands.replica import Replica
from localglobal.estimands.switching import Steps, is_counted, switch_some
from localglobal.estimands.target import Move, chances
from localglobal.model.world import World

_BLOCKS = 12
_SWITCHES = 10
_TWINS = 8
_MOST_FAILURES = 0.05
# Apart from the replications of any study, so that a truth and its estimates are independent.
_SEED = 2**62

#: Shifts of every probability, with the weights that turn mean outcomes there into a slope.
Stencil = tuple[tuple[float, float], ...]


@attrs.frozen(eq=False)
class Effects:
    """`values` and `errors` run over direct, local, global and total."""

    values: Array
    errors: Array
    mean_outcome: float = np.nan
    mean_outcome_error: float = np.nan


@attrs.frozen
class _Plan:
    """The effects are at `pi`, or averaged over `move`, or at the design's own probabilities."""

    world: World
    seed: int
    pi: float | None
    move: Move | None
    stencil: Stencil = ()
    noise: frozenset[int] = frozenset()

    def replica(self, block: int, place: int, size: int) -> Replica:
        world, number = self.world, block * size + place
        arrange = over_draws(self.seed, block, place, size)
        units, *twins = (
            arranged_units(world, world.n, self.seed, number, rotated(arrange, self.noise, turn))[0]
            for turn in np.arange(_TWINS if self.noise else 1) / _TWINS
        )
        return Replica.of(world, units, self.seed, number, tuple(twins))


def finite_truth(
    world: World, draws: int | None, seed: int, pi: float | None = None, move: Move | None = None
) -> Effects:
    plan = _planned(_Plan(world, _SEED + whole_number("seed", seed, 0), pi, move))
    if draws is None:
        draws = _default_draws(plan)
    count = min(_BLOCKS, whole_number("draws", draws, 2))
    size = math.ceil(draws / count)
    blocks: list[list[tuple[Measured, Measured]]] = [[] for _ in range(count)]
    failures = 0
    for number in range(count * size):
        block, place = divmod(number, size)
        try:
            blocks[block].append(_one_draw(plan, block, place, size))
        except ClearingError:
            if (failures := failures + 1) > _MOST_FAILURES * count * size:
                raise
    if failures:
        warn(f"The truth at this n leaves out {failures} draws whose market did not clear.")
    held, priced = (block_means([[one[k] for one in block] for block in blocks]) for k in (0, 1))
    direct, local, level = held.T
    global_ = priced[:, 0] if move is None else priced[:, 0] - direct - local
    if all(np.abs(one[1].values[:, 1]).max() == 0 for block in blocks for one in block):
        global_ = np.zeros(count)  # no outcome ever felt the price move
    figures = np.column_stack([direct, local, global_, direct + local + global_, level])
    mean, error = figures.mean(axis=0) + 0.0, figures.std(axis=0, ddof=1) / math.sqrt(count)
    return Effects(mean[:4], error[:4], *((mean[4], error[4]) if move is None else ()))


def _default_draws(plan: _Plan) -> int:
    return int(np.clip(500_000 // plan.world.n, 48, 192))


def _planned(plan: _Plan) -> _Plan:
    """Look at one draw, to choose how slopes are taken and what noise is averaged out."""
    world, replica = plan.world, plan.replica(0, 0, 1)
    if not world.wiring.unitwise:
        return plan
    pi = chances(replica.probability, plan.pi)
    try:
        state = replica.cleared(replica.exposed(replica.assignment(pi)))
        rough = has_jumps(replica.outcomes, state)
        noise = outcome_noise(world, plan.seed) if rough else frozenset()
    except ClearingError:
        return plan
    if world.market is None or plan.move is not None or not is_counted(replica):
        return attrs.evolve(plan, noise=noise)
    room = np.minimum(pi, 1 - pi)[replica.switchable]
    rough = rough or has_jumps(replica.demands, state)
    step = min(0.025 if rough else 0.002, room.min() / 4)
    if step * len(room) < 0.5:  # too few units would switch
        return attrs.evolve(plan, noise=noise)
    weights = {1: 2 / 3, 2: -1 / 12} if rough else {1: 1 / 2}
    stencil = [(side * k * step, side * x / step) for k, x in weights.items() for side in (1, -1)]
    return attrs.evolve(plan, noise=noise, stencil=tuple(stencil))


def _one_draw(plan: _Plan, block: int, place: int, size: int) -> tuple[Measured, Measured]:
    """Direct, local and the mean outcome; then what the price adds, and whether it was felt."""
    replica = plan.replica(block, place, size)
    rng = stream(plan.seed, block * size + place, Purpose.COUNTERFACTUALS)
    pi, along = plan.pi, 2 * (place + rng.random()) / size - 1
    if plan.move is not None:
        pi = plan.move[0] + (plan.move[1] - plan.move[0]) * (along + 1) / 2
    chance = chances(replica.probability, pi)
    state = replica.cleared(replica.exposed(replica.assignment(chance)))
    n, switchable = state.n, int(replica.switchable.sum())
    shares = np.bincount(replica.markets) / n
    controls = imbalances(replica, chance, state.treatment) / n
    if plan.move is not None:
        legendre = np.polynomial.legendre.legvander(along, 6)[0]
        controls = np.hstack([np.outer(shares, legendre[1:]), controls, along * controls[:, :5]])

    singly = plan.world.market is not None and plan.move is None and not plan.stencil
    priced = Measured(np.zeros((1, 2)), np.zeros((1, 0)), np.ones(1))
    if singly or not is_counted(replica):
        found, chosen = switch_some(replica, state, _SWITCHES, rng, reprice=singly)
        pooled = np.r_[chosen, controls.sum(axis=0)][None]
        held = Measured(found[None, [0, 1, 3]], pooled, np.ones(1))
        priced = Measured(np.array([[found[2], _felt(found[2], found[3])]]), pooled, np.ones(1))
    if is_counted(replica):
        steps = Steps.at(replica, state)
        own, others = steps.received(replica.switchable / switchable)
        sums = replica.by_market(np.array([own[0], others[0], steps.level[0] / n]))
        held = Measured(sums, controls, shares)
        if plan.stencil:
            priced = _through_price(steps, state, chance, plan.stencil, held)
    if plan.world.market is not None and plan.move is not None:
        priced = _whole_move(replica, plan.move)
    return held, priced


def _felt(change: Array | float, level: Array | float) -> Array:
    """1.0 where a change is more than the solver's rounding."""
    return np.asarray(np.abs(change) > 1e-11 * np.abs(level).mean(), dtype=float)


def _through_price(
    steps: Steps, state: State, chance: Array, stencil: Stencil, held: Measured
) -> Measured:
    """The global effect, from moving every probability a little and clearing again.

    Which units then switch is luck. But their demand at the old price can be set against its
    sum over all switches, and that difference explains nearly all of the luck.
    """
    replica, free = steps.replica, steps.replica.switchable
    # Units come in from below and from above equally often, whatever their probability.
    arm_chance = np.where(state.treatment == 1, chance, 1 - chance)
    evenly = np.add(*steps.received(free / (2 * arm_chance)))
    effect, luck = evenly[0], -evenly[1:]
    felt, counts = np.zeros(state.n), np.zeros((len(held.shares), 2))
    for shift, weight in stencil:
        exposed = replica.exposed(replica.assignment(chance + shift * free))
        before = replica.responses(exposed.at_price(state.price))
        change = replica.outcomes(replica.cleared(exposed)) - before[0]
        effect, luck = effect + weight * change, luck + weight * before[1:]
        felt += _felt(change, before[0])
        switched = replica.by_market(np.abs(exposed.treatment - state.treatment)[None])
        counts += weight * switched ** [1, 2] / held.shares[:, None] ** [0, 1]
    sums = replica.by_market(np.vstack([effect, felt, luck])) / free.sum()
    sums[:, 0] -= held.values[:, :2].sum(axis=1)
    tilt = held.controls[:, :1] / held.shares[:, None]
    controls = [sums[:, 2:], counts / state.n, sums[:, 2:] * tilt, held.controls]
    return Measured(sums[:, :2], np.hstack(controls), held.shares)


def _whole_move(replica: Replica, move: Move) -> Measured:
    """The total effect, which is the change between the move's two ends over its length."""
    ends = [chances(replica.probability, pi) for pi in move]
    first, last = (replica.cleared(replica.exposed(replica.assignment(end))) for end in ends)
    before, after = replica.outcomes(first), replica.outcomes(last)
    felt = _felt(after - replica.outcomes(last.at_price(first.price)), after)
    slope = (after - before) / (move[1] - move[0]) / replica.switchable.sum()
    low, high = (
        imbalances(replica, end, state.treatment) / first.n
        for end, state in zip(ends, (first, last), strict=True)
    )
    width = min(low.shape[1], high.shape[1])
    controls = np.stack([low[:, :width], high[:, :width]], axis=2).reshape(len(low), -1)
    shares = np.bincount(replica.markets) / first.n
    return Measured(replica.by_market(np.array([slope, felt])), controls, shares)
