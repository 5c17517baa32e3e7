"""How large a trial must be, and how its design trades one channel against another."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import xarray as xr
from scipy.special import ndtri

from localglobal.core.arrays import EFFECTS, Array, whole_number
from localglobal.core.errors import InputError, unknown_name, warn
from localglobal.core.rate import value_at
from localglobal.estimands.truth import Truth, find_truth
from localglobal.estimators.estimator import Z_95, Estimator
from localglobal.model.world import World
from localglobal.plugin.scenarios import build
from localglobal.plugin.specs import named_estimators
from localglobal.report.measures import measure
from localglobal.studies.pools import Pool, open_pool
from localglobal.studies.replication import Replicator
from localglobal.studies.results import Results
from localglobal.studies.sweep import Grid
from localglobal.studies.workers import run_chunks

_SMALLEST_N = 20
_MOST_EDGES = 20_000_000
_PILOT, _CONFIRMATION = 40, 1_000
_CLOSE_ENOUGH = 0.02
_FLAT = 0.05


def _with(world: World, name: str, value: float) -> World:
    """A world with another `n` or `pi`, through its scenario if that has the parameter."""
    origin = world.origin
    current = world.n if name == "n" else world.design.pi
    if origin is not None and origin.parameters.get(name) == current:
        return build(origin.name, origin.function, {**origin.parameters, name: value})
    if name == "n":
        return world.replace(n=value)
    return world.replace(design=attrs.evolve(world.design, pi=value))


@attrs.define
class _Trials:
    """Simulates one estimator. Each call has a fresh seed, so a confirmation is independent."""

    estimators: dict[str, Estimator]
    seed: int
    pool: Pool | None
    progress: Callable[[str], None]
    last_message: str = ""

    def run(self, world: World, replications: int) -> Array:
        """Shape (effect, measure, replication)."""
        self.progress(f"simulating {replications:,} trials of {world.n:,} units")
        results = Results(Grid([], [world]), list(self.estimators), replications)
        replicator = Replicator([world], self.estimators, self.seed)
        for chunk in run_chunks(replicator, results.done.copy(), self.pool):
            results.add(chunk)
            self.last_message = chunk.texts[-1].replace("\n", " ")
        self.seed += 1
        return results.values[:, 0, 0].transpose(1, 2, 0)


class _NoSize(Exception):
    """No trial within reach has the power; the message says why."""


def plan(
    world: World,
    effect: str,
    power: float = 0.8,
    *,
    estimator: str | Estimator = "adjusted",
    max_n: int = 200_000,
    seed: int = 0,
    jobs: int | None = 1,
    progress: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """The ``n`` at which an estimator detects an effect at the 5% level with this `power`.

    ``power`` is what a simulation at that n found. If no n up to `max_n` is enough, both are NaN
    and the attribute ``note`` says why. ``detectable_effect`` is the smallest effect that the
    world's own n would detect with the power asked.
    """
    if effect not in EFFECTS:
        raise InputError(unknown_name("effect", effect, EFFECTS))
    if not 0.1 <= power < 1:
        raise InputError(f"power is a probability from 0.1 to below 1, such as 0.8, not {power}.")
    whole_number("max_n", max_n, _SMALLEST_N)
    with open_pool(jobs, None, None) as pool:
        trials = _Trials(named_estimators([estimator]), seed, pool, progress or (lambda text: None))
        search = _Search(world, EFFECTS.index(effect), power, max_n, trials)
        detectable = search.needed_z * search.std_error(world.n, 5 * _PILOT)
        if math.isinf(detectable):
            why = trials.last_message or "It gives no standard error for it."
            raise InputError(
                f"{next(iter(trials.estimators))} cannot test the {effect} effect here. {why}"
            )
        found, note = dict.fromkeys(("n", "power", "power_mcse", "coverage"), math.nan), ""
        try:
            found, note = search.confirmed(*search.first_guess())
        except _NoSize as reason:
            note = str(reason)
    if found["coverage"] < 0.9:
        warn(
            f"At n = {found['n']:,} the 95% interval covers the truth in only "
            f"{found['coverage']:.0%} of trials, so this power is not to be relied on."
        )
    values = {**found, "truth": search.truth, "detectable_effect": detectable, "at_n": world.n}
    attributes = {"estimator": next(iter(trials.estimators)), "power_asked": power, "note": note}
    return xr.Dataset(values, coords={"effect": effect}, attrs=attributes)


class _Search:
    def __init__(
        self, world: World, effect: int, power: float, max_n: int, trials: _Trials
    ) -> None:
        self._world, self._effect, self._power = world, effect, power
        self._max_n, self._trials = max_n, trials
        self._errors: dict[int, float] = {}
        self.needed_z = Z_95 + float(ndtri(power))
        found = find_truth(world)
        self.truth = float(found.effects[effect])
        self._is_zero = abs(self.truth) <= 2 * found.errors[effect] + 1e-12

    def _run(self, n: int, replications: int) -> Array:
        values: Array = self._trials.run(_with(self._world, "n", n), replications)[self._effect]
        return values

    def std_error(self, n: int, replications: int = _PILOT) -> float:
        """The median standard error: a few trials pin it down, where power needs many."""
        if n not in self._errors:
            errors = self._run(n, replications)[1]
            self._errors[n] = float(np.median(np.where(np.isnan(errors), np.inf, errors)))
        return self._errors[n]

    def _within_reach(self, n: float) -> bool:
        network = self._world.network
        if n > self._max_n:
            return False
        return network is None or (network.expected_edges(int(n)) or 0) <= _MOST_EDGES

    def first_guess(self) -> tuple[int, float]:
        """A size from the standard errors alone, and the power of n that they fall as."""
        if self._is_zero:
            raise _NoSize("No n is enough: the true effect is zero, or too near zero to tell.")
        target, n, decay, flat = abs(self.truth) / self.needed_z, self._world.n, 0.5, 0
        for step in range(16):
            error = self.std_error(n)
            wanted = n * min(max(error / target, 1e-3), 1e3) ** (1 / max(decay, _FLAT))
            if step >= 2 and not self._within_reach(wanted):
                self._give_up(n, wanted, flat >= 1)
            following = max(_SMALLEST_N, round(min(max(wanted, n / 4), 4 * n)))
            if abs(math.log(following / n)) < 0.15:
                return following, max(decay, 0.1)
            while following > 1.3 * n and not self._within_reach(following):
                following = round(following / 1.25)
            if not self._within_reach(following):
                self._give_up(n, wanted, flat >= 1)
            ratio = error / max(self.std_error(following), 1e-300)
            if 0 < ratio < math.inf:
                decay = min(math.log(ratio) / math.log(following / n), 2.0)
            flat = flat + 1 if decay < _FLAT and following > n else 0
            n = following
        return n, max(decay, 0.1)

    def _give_up(self, n: int, wanted: float, flat: bool) -> None:
        error, needed = self.std_error(n), abs(self.truth) / self.needed_z
        state = f"At n = {n:,} the standard error is {error:.3g}, and it must fall to {needed:.3g}."
        if not flat:
            raise _NoSize(
                f"No n within reach is enough. {state} At its present rate that takes about "
                f"{wanted:.1e} units; the search stops at max_n = {self._max_n:,} units or "
                f"{_MOST_EDGES:,} edges."
            )
        cause = (
            "At a fixed density, the local effect's error does not shrink with n: use a sparser "
            "network, or a density that falls with n, such as 10*n^-1."
            if EFFECTS[self._effect] in ("local", "total")
            else "Does the perturbation shrink too fast with n?"
        )
        raise _NoSize(f"No n is enough: the error has stopped shrinking. {state} {cause}")

    def confirmed(self, n: int, decay: float) -> tuple[dict[str, float], str]:
        """Correct the guess against simulated power, until the two agree."""
        too_small, too_large = _SMALLEST_N - 1, math.inf
        tried = []
        for _ in range(8):
            values = self._run(n, _CONFIRMATION)
            power = float(((values[2] > 0) | (values[3] < 0)).mean())  # a failure detects nothing
            estimate, error, lower, upper = values[:, ~np.isnan(values[0])]
            tried.append(
                {
                    "n": n,
                    "power": power,
                    "power_mcse": math.sqrt(power * (1 - power) / _CONFIRMATION),
                    "coverage": measure(estimate, error, lower, upper, self.truth, 0.0)["coverage"],
                }
            )
            if abs(power - self._power) <= min(_CLOSE_ENOUGH, (1 - self._power) / 2):
                return tried[-1], ""
            if n == _SMALLEST_N and power > self._power:
                return tried[-1], f"Even {n} units, the fewest considered, exceed the power asked."
            too_small, too_large = (n, too_large) if power < self._power else (too_small, n)
            z = max(Z_95 + float(ndtri(min(power, 0.999))), 0.2)
            guess = max(_SMALLEST_N, n * min(max((self.needed_z / z) ** (1 / decay), 0.25), 4))
            if not too_small < round(guess) < too_large:
                guess = math.sqrt(too_small * min(too_large, 2 * too_small))
            if not self._within_reach(guess):
                self._give_up(n, guess, flat=False)
            n = max(_SMALLEST_N, round(guess))
        best = min(tried, key=lambda found: abs(found["power"] - self._power))
        if abs(best["power"] - self._power) > 0.05:
            warn("No size was confirmed to within 0.05 of the power asked; this is the nearest.")
        return best, ""


def tradeoffs(
    world: World,
    *,
    estimator: str | Estimator = "adjusted",
    replications: int = 200,
    seed: int = 0,
    jobs: int | None = 1,
) -> xr.Dataset:
    """``bias``, ``sd`` and ``rmse`` over (design, effect), each with its ``_mcse``.

    The designs are the world's own, then pi of 0.2, 0.5 and 0.8, then half and twice its
    perturbation. The coordinates ``pi`` and ``perturbation`` describe each.
    """
    whole_number("replications", replications, 2)
    own = find_truth(world)
    designs: list[tuple[World, Truth]] = [(world, own)]
    for pi in (0.2, 0.5, 0.8):
        if pi != world.design.pi:
            designs.append((moved := _with(world, "pi", pi), find_truth(moved)))
    if world.market is not None and (size := value_at(world.design.perturbation, world.n)):
        for factor in (0.5, 2.0):
            design = attrs.evolve(world.design, perturbation=factor * size)
            designs.append((world.replace(design=design), own))
    rows: list[list[dict[str, float]]] = []
    with open_pool(jobs, None, None) as pool:
        for variant, truth in designs:
            trials = _Trials(named_estimators([estimator]), seed, pool, lambda text: None)
            rows.append([])
            for k, values in enumerate(trials.run(variant, replications)):
                estimate, error, lower, upper = values[:, ~np.isnan(values[0])]
                found = measure(estimate, error, lower, upper, truth.effects[k], truth.errors[k])
                rows[-1].append(
                    found | {"truth": truth.effects[k], "failures": replications - len(estimate)}
                )
    names = ("truth", "bias", "sd", "rmse", "bias_mcse", "sd_mcse", "rmse_mcse", "failures")
    variables: dict[str, Any] = {
        name: (("design", "effect"), [[found[name] for found in row] for row in rows])
        for name in names
    }
    used = [variant.design for variant, _ in designs]
    coords = {
        "pi": ("design", [np.nan if isinstance(d.pi, str) else d.pi for d in used]),
        "perturbation": ("design", [value_at(d.perturbation, world.n) for d in used]),
        "effect": list(EFFECTS),
    }
    return xr.Dataset(variables, coords, {"n": world.n, "replications": replications})
