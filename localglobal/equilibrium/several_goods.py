"""Searches for the prices of several goods."""

import math

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.equilibrium import one_good
from localglobal.equilibrium.search import Search, Steps, Terms, is_negligible, price_scale

_SMOOTH_WIDTH = 1e-7  # of a difference, as a share of the price
_JUMPS_IN_A_DIFFERENCE = 8  # in tolerances
_BEND = 0.4  # how far excess demand may leave its tangent in one step, as a share of its size
_FARTHEST = 1e4  # times the start, while prices run away
_SWEEPS = 30
_PATIENCE = 4  # steps without progress, once within the market's tolerance


def _excess(price: Array) -> Steps[Array]:
    return np.array((yield price.tolist()))


def _change(terms: Terms, price: Array, excess: Array, good: int, width: float) -> Steps[Array]:
    """The change in excess demand as one price moves by `width`, measured within bounds."""
    lower, upper = terms.lower[good], terms.upper[good]
    moves = (min(max(price[good] + way, lower), upper) - price[good] for way in (width, -width))
    move = max(moves, key=lambda move: round(abs(move / width), 3))
    moved = price.copy()
    moved[good] += move
    change: Array = ((yield from _excess(moved)) - excess) * width / move
    return change


def newton(terms: Terms, max_steps: int) -> Search:
    price = np.array(terms.start)
    excess = yield from _excess(price)
    for _ in range(max_steps):
        jacobian = np.empty((len(price), len(price)))
        for good, width in enumerate(_SMOOTH_WIDTH * price_scale(price)):
            jacobian[:, good] = (yield from _change(terms, price, excess, good, width)) / width
        if not np.isfinite(jacobian).all():
            break
        step = np.linalg.lstsq(jacobian, -excess)[0].astype(float)
        while np.isfinite(step).all() and not is_negligible(step, price):
            trial = np.clip(price + step, terms.lower, terms.upper)
            trial_excess = yield from _excess(trial)
            if trial_excess @ trial_excess < excess @ excess:
                price, excess = trial, trial_excess
                break
            step = step / 2
        else:
            break
    return list(price)


@attrs.define
class _End:
    """The best point of a path. `met_instability`: prices somewhere fed their own rise."""

    price: Array
    residual: float = math.inf
    settled: bool = False
    met_instability: bool = False


def nearest_stable(terms: Terms, max_steps: int) -> Search:
    """Follow excess demand from the start. Where it is unstable on the way, a nearer equilibrium
    may lie in another basin, so follow it from each side of the start too."""
    start = np.array(terms.start)
    end = yield from _follow(terms, start, max_steps)
    if not end.settled and terms.tolerance is not None:
        end = yield from _good_by_good(terms, end)
    if not end.settled:
        other = np.array((yield from newton(terms, max_steps)))
        residual = np.abs((yield from _excess(other))).max()
        return list(end.price if end.residual < residual else other)
    nearest = end.price
    for good in range(len(start) if end.met_instability else 0):
        for side in (-0.5, 0.5):
            restart = np.where(np.arange(len(start)) < good, nearest, start)
            restart[good] += side * np.linalg.norm(nearest - start)
            end = yield from _follow(terms, np.clip(restart, terms.lower, terms.upper), max_steps)
            if end.settled and math.dist(end.price, start) < 0.999 * math.dist(nearest, start):
                nearest = end.price
    return list(nearest)


def _follow(terms: Terms, price: Array, max_steps: int) -> Steps[_End]:
    """Implicit steps along dp/dt = excess demand, which become Newton's near a stable equilibrium
    (pseudo-transient continuation; Kelley and Keyes, 1998)."""
    end, tolerance = _End(price), terms.tolerance or 0.0
    excess = yield from _excess(price)
    size = max(float(np.linalg.norm(price)), 1.0)
    radius, widths = size / 2, _SMOOTH_WIDTH * price_scale(price)
    jacobian, idle = None, 0
    for _ in range(max_steps):
        residual = float(np.abs(excess).max())
        idle += 1
        if residual < end.residual:
            end.price, end.residual, idle = price, residual, 0
        if terms.tolerance is not None and end.residual <= tolerance and idle >= _PATIENCE:
            break
        if jacobian is None:
            jacobian = yield from _slopes(terms, price, excess, widths, max(size, radius))
        if not np.isfinite(jacobian).all():
            break
        growth = float(np.linalg.eigvals(jacobian).real.max())
        growth *= growth > 1e-6 * np.abs(jacobian).max()  # a zero may come out as a little more
        if np.abs(price).max() > size * (_FARTHEST if growth else _FARTHEST**6):
            break
        end.met_instability |= growth > 0 and residual > 4 * tolerance
        step, is_newtons = _implicit_step(jacobian, excess, growth, radius)
        # Where only relative prices matter the Jacobian is singular, so steps need not vanish.
        at_rest = (np.abs(excess) <= 1e-13 * np.abs(jacobian) @ np.abs(price)).all()
        end.settled |= bool(at_rest) or (is_newtons and is_negligible(step, price, 1e-10))
        trial = np.clip(price + step, terms.lower, terms.upper)
        if is_negligible(step := trial - price, price):
            break
        trial_excess = yield from _excess(trial)
        bend = np.linalg.norm(trial_excess - excess - jacobian @ step)
        allowed = _BEND * np.linalg.norm(excess) + 2 * tolerance
        if bend <= allowed:
            price, excess = trial, trial_excess
            radius = max(radius, (6 if bend < allowed / 16 else 2) * float(np.linalg.norm(step)))
            if not is_negligible(step, price, 1e-5):
                jacobian = None
        elif end.settled:  # what is left is rounding
            break
        else:
            radius = float(np.linalg.norm(step)) / 3
    end.settled |= end.residual <= tolerance
    return end


def _good_by_good(terms: Terms, end: _End) -> Steps[_End]:
    """Clear each good in turn with the other prices held: slow, but it needs no slopes."""
    price = end.price.tolist()
    for _ in range(_SWEEPS):
        for good in range(len(price)):
            own = slice(good, good + 1)
            alone = Terms(price[own], terms.lower[own], terms.upper[own], terms.tolerance)
            search = one_good.nearest_stable(alone)
            try:
                price[own] = next(search)
                while True:
                    price[own] = search.send((yield price.copy())[own])
            except StopIteration as stop:
                price[own] = stop.value
        residual = float(np.abs((yield price.copy())).max())
        if residual <= (terms.tolerance or 0.0):
            return _End(np.array(price), residual, settled=True)
    return end


def _slopes(
    terms: Terms, price: Array, excess: Array, widths: Array, widest: float
) -> Steps[Array]:
    """The Jacobian. Where demand moves in jumps, `widths` adapt so that each spans many."""
    wanted = _JUMPS_IN_A_DIFFERENCE * (terms.tolerance or 0.0)
    jacobian = np.empty((len(price), len(price)))
    for good in range(len(price)):
        narrowest = _SMOOTH_WIDTH * price_scale(price)[good]
        width = max(widths[good], narrowest)
        while True:
            change = yield from _change(terms, price, excess, good, width)
            if wanted:  # a rise can only lose the buyers that there are, so try a fall as well
                change = (change - (yield from _change(terms, price, excess, good, -width))) / 2
            if not np.abs(change).max() <= wanted or width >= widest / 4:
                break
            width *= 2 if change.any() else 8
        jacobian[:, good] = change / width
        widths[good] = width / 4 if np.abs(change).max() > 4 * wanted else width
    return jacobian


def _implicit_step(
    jacobian: Array, excess: Array, growth: float, radius: float
) -> tuple[Array, bool]:
    """The s within `radius` that solves (rate I - J) s = excess, and whether the rate is 0."""
    length = float(np.linalg.norm(excess))
    if not growth:
        step = np.linalg.lstsq(jacobian, -excess)[0].astype(float)
        solved = np.linalg.norm(excess + jacobian @ step) <= length / 2
        if solved and np.linalg.norm(step) <= radius:
            return step, True
    rate = max(1.5 * growth, length / radius / 1024)
    while True:
        step = np.linalg.lstsq(rate * np.eye(len(excess)) - jacobian, excess)[0].astype(float)
        if np.linalg.norm(step) <= radius:
            return step, False
        rate *= max(2.0, float(np.linalg.norm(step)) / radius)
