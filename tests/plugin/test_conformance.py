import threading

import attrs
import numpy as np
import pytest

import localglobal as lg
from worlds import Demand, Outcome, linear_demand, linear_outcome, linear_world, ring, traits

PEOPLE = lg.Population(traits)


def variant(base, **members):
    """An instance of a class with some members replaced."""
    return type("Variant", (base,), members)()


def estimator(change):
    def estimate(self, experiment):
        found = lg.part("estimator", "adjusted").estimate(experiment)
        return lg.Estimates({"direct": change(found.effects["direct"], experiment)})

    return variant(lg.Estimator, estimate=estimate)


def half_treated(self, units, rng):
    return 1.0 * (rng.permutation(units.n) < units.n / 2)


WRONG = [
    ("type", lg.check_graphon, lg.ErdosRenyi),
    ("symmetric", lg.check_graphon, variant(lg.Graphon, kernel=lambda s, x, y: x, bound=1)),
    ("bounded", lg.check_graphon, variant(lg.Graphon, kernel=lambda s, x, y: x + y, bound=1)),
    ("rank", lg.check_graphon, lg.Kernel(lambda x, y: x + y, bound=2, rank=1)),
    ("frequencies", lg.check_graphon, variant(lg.ErdosRenyi, kernel=lambda s, x, y: x * y)),
    ("wiring", lg.check_network, lg.FixedNetwork(ring(5))),
    (
        "expected edges",
        lg.check_network,
        variant(lg.Network, sample=lambda s, u, rng: ring(u.n), expected_edges=lambda s, n: 10),
    ),
    ("independent", lg.check_design, variant(lg.Design, assign=half_treated)),
    (
        "frequencies",
        lg.check_design,
        variant(lg.Design, assign=lambda s, u, r: r.random(u.n) < 0.3),
    ),
    ("centred", lg.check_design, variant(lg.Design, perturb=lambda s, u, g, r: r.random((u.n, g)))),
    ("precise", lg.check_solver, lg.FixedPoint(max_steps=10)),
    ("shape", lg.check_solver, variant(lg.Solver, solve=lambda s, problem: 1.0)),
    ("portable", lg.check_solver, variant(lg.Newton, lock=threading.Lock())),
    ("share", lg.check_exposure, variant(type(lg.part("exposure", "count")), is_share=True)),
    (
        "repeatable",
        lg.check_exposure,
        variant(lg.Exposure, exposure=lambda s, state: np.random.default_rng().random(state.n)),
    ),
    ("unbiased", lg.check_estimator, estimator(lambda e, trial: lg.Estimate(1.2 * e.value))),
    ("coverage", lg.check_estimator, estimator(lambda e, t: lg.Estimate(e.value, e.std_error / 3))),
    ("row order", lg.check_estimator, estimator(lambda e, trial: lg.Estimate(trial.outcome[0]))),
    ("identification", lg.check_estimator, estimator(lambda e, t: lg.Estimate(t.graph.n))),
    ("wiring", lg.check_market, Demand(lambda s: s.treatment.mean() - 0.9 + s.price**2)),
    ("wiring", lg.check_outcome_model, Outcome(lambda s: s.treatment / s.treatment.sum())),
    (
        "closed form",
        lg.check_scenario,
        lambda: linear_world().with_closed_form({"direct": 1, "local": 0.6, "global": 0.4}),
    ),
]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(("name", "check", "part"), WRONG)
def test_a_wrong_part_fails(name, check, part):
    with pytest.raises(AssertionError, match=f"^{name}:"):
        check(part)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (p["kind"], p["name"])
        for p in lg.available()
        if p["plugin"] == "localglobal" and p["kind"] != "scenario" and p["name"] != "observed"
    ],
)
def test_the_built_in_parts_pass(kind, name):
    options = {"goods": (1,)} if name == "bracketing" else {}
    getattr(lg, f"check_{kind}")(
        lg.part(kind, {"ring": "ring:outer=0.1"}.get(name, name)), **options
    )


def test_sound_parts_of_the_other_kinds_pass():
    world = linear_world()
    lg.check_network(world.network)
    lg.check_design(attrs.evolve(world.design, pi="chance"), PEOPLE)
    lg.check_market(Demand(linear_demand), PEOPLE)
    lg.check_outcome_model(Outcome(linear_outcome), PEOPLE)
