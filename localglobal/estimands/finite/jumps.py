"""Equations that move in jumps, as a yes-or-no outcome does, and the noise behind the jumps."""

from collections.abc import Callable

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.core.errors import WiringError
from localglobal.core.state import State, Units
from localglobal.estimands.balanced import arranged_units, rotated
from localglobal.estimands.finite.replica import Replica
from localglobal.model.world import World

_MOST_CALLS = 12


def has_jumps(respond: Callable[[State], Array], state: State) -> bool:
    """Whether some unit ignores a tiny move in its price and exposure, but not a large one."""

    def changed(size: float) -> Array:
        step = size * np.where(state.price == 0, 1.0, np.abs(state.price))
        moved = attrs.evolve(state, price=state.price - step, exposure=state.exposure * (1 - size))
        with np.errstate(all="ignore"):
            return np.asarray(respond(moved) != respond(state))

    try:
        return bool((changed(0.2) > changed(1e-7)).any())
    except WiringError:  # the large move left the equation's domain
        return False


def outcome_noise(world: World, seed: int) -> frozenset[int]:
    """The population's calls for random numbers that nothing but the outcome depends on."""

    def unchanged(uniforms: Array, call: int) -> Array:
        return uniforms

    def inputs(units: Units) -> bytes:
        replica = Replica.of(world, units, seed, 0)
        state = replica.cleared_at(replica.probability)
        return replica.probability.tobytes() + state.exposure.tobytes() + state.price.tobytes()

    units, calls = arranged_units(world, world.n, seed, 0, unchanged)
    whole, noise = inputs(units), set()
    for call in range(min(calls, _MOST_CALLS)):
        twin, _ = arranged_units(world, world.n, seed, 0, rotated(unchanged, {call}, 0.5))
        rest = {name: units[name] for name in units if np.array_equal(units[name], twin[name])}
        try:
            if len(rest) < len(units) and inputs(Units(world.n, rest)) == whole:
                noise.add(call)
        except WiringError:  # another part reads one of the traits that were left out
            continue
    return frozenset(noise)
