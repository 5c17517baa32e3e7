"""Estimates under an exposure mapping, against enumeration and `audit`."""

import itertools

import attrs
import numpy as np
import pytest

import localglobal as lg
from worlds import Outcome, assert_recovers, effects_of, linear_world

SMALL = lg.Graph.from_edges(8, [0, 0, 0, 1, 2, 3, 4, 5], [1, 2, 3, 2, 4, 4, 5, 6])
RNG = np.random.default_rng(0)
SPARSE = lg.Graph.from_edges(600, *RNG.integers(600, size=(2, 900)))


@attrs.frozen
class AtLeastTwo(lg.Exposure):
    """As a plugin would write it, with no word on its senders."""

    def exposure(self, state):
        return 1.0 * (state.graph.neighbour_sum(state.treatment) >= 2)


def next_unit(treatment):
    return np.roll(treatment, 3)


def with_own(treatment):
    return np.maximum(treatment, np.roll(treatment, 1))


def mapping_of(spec):
    return lg.part("exposure", spec) if isinstance(spec, str) else spec


UNEQUAL = np.linspace(0.25, 0.6, 8)
CLOSED_FORMS = ["share", "count", "two-hop", "group", "any", "threshold"]


@pytest.mark.parametrize(
    ("spec", "pi"),
    [(spec, 0.3) for spec in [*CLOSED_FORMS, "weighted", AtLeastTwo(), next_unit, with_own]]
    + [(spec, UNEQUAL) for spec in ["any", "weighted", AtLeastTwo()]],
)
def test_scores_match_enumeration(spec, pi):
    mapping, pi = mapping_of(spec), np.broadcast_to(pi, 8)
    world = lg.World(
        n=8, network=lg.FixedNetwork(SMALL), exposure=mapping, outcome=Outcome(lambda s: s.exposure)
    )
    every = np.array(list(itertools.product([0.0, 1.0], repeat=8)))
    values, chance = (
        np.array([world.draw().outcomes(w) for w in every]),
        np.where(every, pi, 1 - pi).prod(axis=1),
    )
    scores = (every - pi) / (pi * (1 - pi))
    others = scores.sum(axis=1, keepdims=True) - scores
    k = 0b01001010
    trial = lg.Experiment(
        treatment=every[k], outcome=np.zeros(8), pi=pi, graph=SMALL, exposure=mapping
    )
    same_own = chance[:, None] * (every == every[k])
    same = same_own * np.isclose(values, values[k])
    found = trial.scores
    assert (found.draws == 0) == (spec in CLOSED_FORMS and not np.ptp(pi))
    # Four Monte Carlo errors of a mean of summed scores, over the draws that repeat the exposure.
    spread = np.sqrt(found.senders.neighbour_sum(1 / (pi * (1 - pi))))
    slack = 1e-9 + (4 * spread / np.sqrt(found.draws * same.sum(0)) if found.draws else 0)
    assert (abs(found.score - (same * others).sum(0) / same.sum(0)) <= slack).all()
    slack = 1e-9 + (4 * spread / np.sqrt(found.draws * same_own.sum(0)) if found.draws else 0)
    assert (abs(found.slope - (same_own * others * values).sum(0) / same_own.sum(0)) <= slack).all()


def sparse_world(follows, design=None):
    shock = np.random.default_rng(1).normal(0, 0.5, 600)
    return lg.World(
        n=600,
        design=design or lg.Design(0.3),
        network=lg.FixedNetwork(SPARSE, rank=0),
        exposure=mapping_of(follows),
        outcome=Outcome(lambda s: s.treatment * (1 + 0.5 * s.exposure) + s.exposure + shock),
    )


@pytest.mark.parametrize(
    "design", [lg.Design(0.3), lg.CompleteDesign(0.3)], ids=["coins", "complete"]
)
def test_a_right_mapping_recovers_its_closed_form(design):
    untouched = 0.7**SPARSE.degree
    truth = {
        "direct": 1.5 - 0.5 * untouched.mean(),
        "local": 1.15 * np.mean(SPARSE.degree * untouched / 0.7),
    }
    assert_recovers(sparse_world("any", design), truth, "adjusted:exposure=any")


@pytest.mark.parametrize(("follows", "assumed"), [("count", "any"), ("two-hop", "threshold")])
def test_a_wrong_mapping_gives_its_pseudo_true_effect(follows, assumed):
    world = sparse_world(follows)
    audit = lg.audit(world, f"own+{assumed}", draws=1000).sel(effect="indirect").squeeze()
    found = [
        effects_of(world.sample(0, k), f"adjusted:exposure={assumed}")["local"].value
        for k in range(150)
    ]
    error = np.hypot(np.std(found) / np.sqrt(150), audit["pseudo_true_std_error"])
    assert abs(np.mean(found) - audit["pseudo_true"]) < 4 * error < abs(audit["gap"])


def test_a_mapping_works_under_clusters_and_two_stages():
    rise = np.mean(SPARSE.degree > 0)
    for design, local in [
        (lg.ClusterDesign(cluster=5), rise),
        (
            lg.SaturationDesign([0.2, 0.4], cluster=30),
            np.mean(0.8**SPARSE.degree - 0.6**SPARSE.degree) / 0.2,
        ),
    ]:
        world = sparse_world("any", design).replace(
            outcome=Outcome(lambda s: s.exposure + s.treatment)
        )
        found = effects_of(world.sample(), "adjusted:exposure=any")
        assert found["local"].value == pytest.approx(local, rel=0.1)  # no noise, but few villages
        assert found["direct"].value == pytest.approx(1, abs=0.02)


def test_a_weighted_graph_uses_its_weights():
    source, target = SPARSE.edges()
    graph = lg.Graph.from_edges(600, source, target, weight=RNG.exponential(size=len(source)))
    world = linear_world(n=600, network=lg.FixedNetwork(graph, rank=0), market=None)
    assert_recovers(
        world, {"direct": 1, "local": 0.6 * np.mean(graph.degree > 0)}, replications=100
    )
    dense = graph.adjacency.toarray()
    trial = world.sample()
    assert trial.scores.value * dense.sum(axis=1) == pytest.approx(dense @ trial.treatment)


def test_a_ring_and_a_group_read_the_table(tmp_path):
    import pandas as pd

    points = RNG.random((300, 2))
    table = pd.DataFrame(
        {
            "x": points[:, 0],
            "y": points[:, 1],
            "w": RNG.integers(2, size=300),
            "out": RNG.normal(size=300),
            "school": RNG.choice(list("abcdefgh"), 300),
        }
    )
    trial = lg.Experiment.from_tables(
        table, treatment="w", outcome="out", pi=0.5, coordinates="x,y", radius=0.05
    )
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    same_school = (table["school"].to_numpy()[:, None] == table["school"].to_numpy()) & (apart > 0)
    for spec, linked in {
        "ring:inner=0.05:outer=0.1": (apart > 0.05) & (apart <= 0.1),
        "group:trait=school": same_school,
    }.items():
        value = attrs.evolve(trial, exposure=lg.part("exposure", spec)).scores.value
        assert value == pytest.approx(linked @ trial.treatment / np.maximum(linked.sum(axis=1), 1))


def test_the_papers_estimator_refuses_another_mapping():
    result = lg.estimate(linear_world().sample(), "park-yang", exposure="any")
    assert "treated share" in result["reason"].sel(effect="local").item()


def test_senders_that_are_too_few_are_caught():
    class Forgetful(AtLeastTwo):
        def senders(self, state):
            return lg.Graph.from_edges(state.n, [0], [1])

    with pytest.raises(lg.WiringError, match="leaves out"):
        lg.estimate(linear_world().sample(), exposure=Forgetful())


def test_two_steps_that_would_pass_the_limit_are_refused_at_once():
    star = lg.Graph.from_edges(40_000, np.zeros(39_999, int), np.arange(1, 40_000))
    trial = lg.Experiment(
        treatment=np.arange(40_000) % 2, outcome=np.ones(40_000), pi=0.5, graph=star
    )
    with pytest.raises(lg.InputError, match="nearest neighbours"):
        lg.estimate(trial, exposure="two-hop")
