"""Checks that a part keeps its contract. Call them from a test; they raise AssertionError."""

import math
import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import cloudpickle
import numpy as np

from localglobal.core.arrays import Array, read_only
from localglobal.core.errors import LocalGlobalError
from localglobal.core.graph import Graph
from localglobal.core.state import State
from localglobal.equilibrium.solvers import ClearingProblem, Solver
from localglobal.estimands.truth import find_truth
from localglobal.estimators.estimator import Estimator, run_estimator
from localglobal.exposures.exposure import Exposure, evaluate_exposure
from localglobal.model.design import Design
from localglobal.model.draw import draw_graph, draw_units
from localglobal.model.experiment import Experiment
from localglobal.model.parts import Market, OutcomeModel
from localglobal.model.population import Population
from localglobal.model.world import World
from localglobal.networks.graphons import ErdosRenyi, Graphon
from localglobal.networks.network import GraphonNetwork, Network
from localglobal.plugin.scenarios import ScenarioSpec, scenario

_SIGMAS = 5.0
_NO_TRAITS = Population()


def _require(holds: object, check: str, problem: str) -> None:
    if not holds:
        raise AssertionError(f"{check}: {problem}")


@contextmanager
def _checking(part: object, kind: type) -> Iterator[None]:
    _require(isinstance(part, kind), "type", f"{part!r} is not an instance of lg.{kind.__name__}.")
    try:
        pickle.loads(cloudpickle.dumps(part))
    except Exception as error:
        raise AssertionError(f"portable: it cannot be sent to a worker ({error}).") from error
    try:
        yield
    except LocalGlobalError as error:
        raise AssertionError(f"wiring: {error}") from error


def _require_repeatable(compute: Callable[[], Any]) -> None:
    same = np.array_equal(compute(), compute(), equal_nan=True)
    _require(
        same, "repeatable", "one input gave two results. Use only the generator you are given."
    )


def check_graphon(graphon: Graphon) -> None:
    """The kernel is symmetric, bounded and of its stated rank, and `sample` follows it."""
    with _checking(graphon, Graphon):
        m, rng = 300, np.random.default_rng(0)
        positions = rng.random(m if graphon.dimensions == 1 else (m, graphon.dimensions))
        i, j = np.divmod(np.arange(m * m), m)
        values = np.asarray(graphon.kernel(positions[i], positions[j]))
        _require(values.shape == (m * m,), "shape", "the kernel must return one value a pair.")
        kernel = values.reshape(m, m)
        in_range = kernel.min() >= -1e-12 and kernel.max() <= graphon.bound * (1 + 1e-9)
        _require(in_range, "bounded", f"the kernel leaves the range 0 to {graphon.bound}.")
        _require(np.allclose(kernel, kernel.T), "symmetric", "kernel(x, y) is not kernel(y, x).")
        rank = int(np.linalg.matrix_rank(kernel))
        _require(graphon.rank in (None, rank), "rank", f"it is {rank}, not {graphon.rank}.")
        density, draws = 0.5 / graphon.bound, 20
        _require_repeatable(
            lambda: graphon.sample(positions, density, np.random.default_rng(1)).edges()
        )
        links = sum(graphon.sample(positions, density, rng).adjacency for _ in range(draws))
        upper = np.triu_indices(m, 1)
        chance, seen = density * kernel[upper], links.toarray()[upper]
        for pairs in np.array_split(np.argsort(chance, kind="stable"), 10):
            expected = draws * chance[pairs].sum()
            close = abs(seen[pairs].sum() - expected) <= _SIGMAS * math.sqrt(expected) + 1
            _require(close, "frequencies", "sampled edges do not follow density times the kernel.")


def check_network(network: Network, population: Population = _NO_TRAITS, n: int = 200) -> None:
    """It draws a graph of the right size, from the generator that it is given."""
    with _checking(network, Network):
        units = draw_units(n, population, network, 0, 0)
        _require_repeatable(lambda: draw_graph(network, units, 0, 0).edges())
        counts = [draw_graph(network, units, 0, k).edge_count for k in range(10)]
        expected = network.expected_edges(n)
        plausible = expected is None or expected / 2 - 5 <= np.mean(counts) <= 2 * expected + 5
        _require(
            plausible, "expected edges", f"it draws about {np.mean(counts):.0f}, not {expected}."
        )


def check_design(design: Design, population: Population = _NO_TRAITS, n: int = 200) -> None:
    """Treatments are independent, with the stated probabilities, and perturbations average zero."""
    with _checking(design, Design):
        rng, draws = np.random.default_rng(0), 1000
        units = population.draw(n, rng)
        _require_repeatable(lambda: design.assign(units, np.random.default_rng(1)))
        pi = design.probability(units)
        z = np.array([design.assign(units, rng) - pi for _ in range(draws)]) / np.sqrt(
            pi * (1 - pi)
        )
        unbiased = np.abs(z.mean(axis=0)).max() <= _SIGMAS / math.sqrt(draws)
        _require(unbiased, "frequencies", "units are not treated with their stated probabilities.")
        spread = float(z.sum(axis=1).var()) / n
        _require(
            abs(spread - 1) <= _SIGMAS * math.sqrt(2 / draws),
            "independent",
            "treatments correlate.",
        )
        moves = np.array([design.perturb(units, 1, rng) for _ in range(50)])
        centred = abs(moves.sum()) <= _SIGMAS * math.sqrt(float((moves**2).sum()))
        _require(centred, "centred", "perturbations do not average zero.")


def check_solver(solver: Solver, goods: tuple[int, ...] = (1, 2)) -> None:
    """It clears stable nonlinear markets of so many goods, precisely and within their bounds."""
    with _checking(solver, Solver):
        for count in goods:
            root = np.linspace(0.4, 1.7, count)
            slopes = 0.6 * np.eye(count) + 0.2 * np.eye(count, k=1) - 0.1 * np.eye(count, k=-1)
            asked: list[Array] = []

            def excess(
                price: Array, root: Array = root, slopes: Array = slopes, asked: list[Array] = asked
            ) -> Array:
                asked.append(np.array(price))
                return slopes @ np.tanh(root - price)

            for start in (0.05, 1.0, 3.0):
                bounds = (read_only(np.full(count, value)) for value in (start, 0.0, 4.0))
                problem = ClearingProblem(excess, *bounds)
                price = np.asarray(solver.solve(problem))
                _require(price.shape == (count,), "shape", "solve must return one price a good.")
                error = np.abs(price - root).max()
                _require(
                    error < 1e-10, "precise", f"with {count} goods the price is off by {error:.1e}."
                )
            inside = np.min(asked) >= 0 and np.max(asked) <= 4
            _require(inside, "bounded", "it tried a price outside problem.lower and problem.upper.")


def check_exposure(exposure: Exposure, population: Population = _NO_TRAITS, n: int = 200) -> None:
    """It is pure, finite on a graph with isolated units, and a share only if it really is one."""
    with _checking(exposure, Exposure):
        rng = np.random.default_rng(0)
        network = GraphonNetwork(ErdosRenyi(), 2 / n)
        units = draw_units(n, population, network, 0, 0)
        graph, treatment = draw_graph(network, units, 0, 0), (rng.random(n) < 0.5).astype(float)

        def read(assignment: Array) -> Array:
            state = State(units, read_only(assignment), np.zeros(n), np.ones((n, 1)), graph)
            return evaluate_exposure(exposure, state)

        _require_repeatable(lambda: read(treatment))
        if exposure.is_share:
            everyone = read(np.ones(n))
            sums_to_one = everyone.shape == (n,) and np.allclose(everyone * (everyone - 1), 0)
            linear = np.allclose(read(treatment) + read(1 - treatment), everyone)
            own = any(read(alone)[k] != 0 for k, alone in enumerate(np.eye(n)[:20]))
            problem = "is_share is set, but it is not a weighted mean of other units' treatments."
            _require(sums_to_one and linear and not own, "share", problem)


@attrs.frozen
class _ReferenceMarket(Market):
    def excess_demand(self, state: State) -> Array:
        return 1 - 0.5 * state.treatment - state.price[:, 0]


@attrs.frozen
class _ReferenceOutcome(OutcomeModel):
    """Effects of 1, 0.6 and -0.4 with the reference market."""

    def outcome(self, state: State) -> Array:
        price = 0.8 * state.price.sum(axis=1)
        total: Array = state.treatment + 0.6 * state.exposure + price + state.units.get("noise", 0)
        return total


def _noise(n: int, rng: np.random.Generator) -> Mapping[str, Array]:
    return {"noise": rng.normal(0, 0.5, n)}


def _reference_world(**parts: Any) -> World:
    defaults = {
        "n": 600,
        "population": Population(_noise),
        "design": Design(0.4, 0.2),
        "network": GraphonNetwork(ErdosRenyi(), 0.012),
        "market": _ReferenceMarket(),
        "outcome": _ReferenceOutcome(),
    }
    return World(**(defaults | parts))


def check_estimator(estimator: Estimator, replications: int = 200) -> None:
    """In a simple linear world it is about unbiased, and its intervals cover. It is pure, does
    not depend on the order of the rows, and copes with a trial that has no network or market."""
    with _checking(estimator, Estimator):
        world, label = _reference_world(), type(estimator).__name__

        def values(trial: Experiment) -> list[float]:
            return [e.value for e in run_estimator(estimator, label, trial).effects.values()]

        trial = world.sample()
        _require(values(trial), "estimates", "it gave no effect on a complete trial.")
        _require_repeatable(lambda: values(world.sample()))
        same = np.allclose(values(trial), values(_reversed(trial)), atol=1e-6)
        _require(same, "row order", "its estimates change when the rows are reordered.")
        bare = Experiment(treatment=trial.treatment, outcome=trial.outcome, pi=trial.pi)
        try:
            claimed = set(run_estimator(estimator, label, bare).effects) & {"local", "global"}
        except (AttributeError, TypeError) as error:
            raise AssertionError(
                f"identification: it fails without a graph or market ({error}). Use not_estimated."
            ) from error
        _require(not claimed, "identification", f"it gave {claimed} with no network or market.")
        results = [run_estimator(estimator, label, world.sample(0, k)) for k in range(replications)]
        for effect, truth in {"direct": 1.0, "local": 0.6, "global": -0.4, "total": 1.2}.items():
            if found := [result.effects[effect] for result in results if effect in result.effects]:
                errors = np.array([estimate.value - truth for estimate in found])
                allowed = _SIGMAS * errors.std() / math.sqrt(len(found)) + 0.05 * abs(truth)
                _require(
                    abs(errors.mean()) <= allowed,
                    "unbiased",
                    f"{effect} is off by {errors.mean():.3g}.",
                )
                missed = np.mean([e.lower > truth or e.upper < truth for e in found])
                allowed = 0.05 + _SIGMAS * math.sqrt(0.05 * 0.95 / len(found))
                _require(
                    missed <= allowed,
                    "coverage",
                    f"{effect} misses the truth in {missed:.0%} of trials.",
                )


def _reversed(trial: Experiment) -> Experiment:
    assert trial.graph is not None
    source, target = trial.graph.edges()
    names = ("treatment", "outcome", "pi", "perturbation", "excess_demand")
    graph = Graph.from_edges(trial.n, trial.n - 1 - source, trial.n - 1 - target)
    return attrs.evolve(trial, graph=graph, **{name: getattr(trial, name)[::-1] for name in names})


def check_market(market: Market, population: Population = _NO_TRAITS, n: int = 200) -> None:
    """It has the right shape, is pure, and clears with nobody, some and everybody treated."""
    with _checking(market, Market):
        world = _reference_world(n=n, market=market, population=population, design=Design())
        draw = world.draw()
        for assignment in (np.zeros(n), draw.treatment, np.ones(n)):
            draw.equilibrium(assignment)


def check_outcome_model(
    outcome: OutcomeModel,
    population: Population = _NO_TRAITS,
    market: Market | None = None,
    n: int = 200,
) -> None:
    """It has the right shape, is pure, and is finite with nobody, some and everybody treated."""
    with _checking(outcome, OutcomeModel):
        parts = {
            "outcome": outcome,
            "population": population,
            "market": market or _ReferenceMarket(),
        }
        draw = _reference_world(n=n, design=Design(), **parts).draw()
        for assignment in (np.zeros(n), draw.treatment, np.ones(n)):
            draw.outcomes(assignment)


def check_scenario(name: ScenarioSpec, /, **parameters: Any) -> None:
    """It builds a world that samples repeatably, and any closed form matches the derived limits."""
    try:
        world = scenario(name, **parameters)
    except LocalGlobalError as error:
        raise AssertionError(f"wiring: {error}") from error
    with _checking(world, World):
        _require_repeatable(lambda: scenario(name, **parameters).sample().outcome)
        if world._closed_form is not None:
            stated, derived = find_truth(world), find_truth(world.replace())
            allowed = _SIGMAS * derived.errors + 1e-7
            agree = (np.abs(stated.effects - derived.effects) <= allowed).all()
            _require(
                agree,
                "closed form",
                f"it gives {stated.effects}, but the equations give {derived.effects}.",
            )
