import numpy as np
import pytest
from scipy import stats

import localglobal as lg
from worlds import LINEAR_EFFECTS, Demand, Outcome, linear_demand, linear_world, ring


def assert_effects(result, expected, name="truth", error="error"):
    """Right within the error that the result itself claims."""
    assert (abs(result[name] - np.array(expected)) <= 4 * result[error] + 1e-8).all(), result


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({}, LINEAR_EFFECTS),
        ({"market": None}, [1, 0.6, 0, 1.6]),
        ({"network": None}, [1, 0, -0.4, 0.6]),
        ({"market_trait": "village"}, LINEAR_EFFECTS),
        ({"market": Demand(lambda s: linear_demand(s) + 0.3 * s.exposure)}, [1, 0.6, -0.16, 1.44]),
    ],
)
def test_linear_worlds(parts, expected):
    result = lg.truth(linear_world(**parts), finite=False)
    assert result.attrs["method"] == "limit"
    assert result["truth"].values == pytest.approx(expected, abs=1e-8)


def test_a_yes_or_no_outcome_matches_the_probit_formulas():
    def outcome(state):
        index = 0.5 * state.treatment + 0.6 * state.exposure - 0.8 * state.price[:, 0]
        return index > state.units["noise"]

    index = np.array([0, 0.5]) + 0.6 * 0.4 - 0.8 * (1 - 0.5 * 0.4)
    density = stats.norm.pdf(index) @ [0.6, 0.4]
    parts = [np.diff(stats.norm.cdf(index))[0], 0.6 * density, 0.4 * density]
    result = lg.truth(linear_world(outcome=Outcome(outcome)), finite=False)
    assert_effects(result, [*parts, sum(parts)])
    assert 0 < result["error"].max() < 0.01


def test_the_limiting_variances_of_the_linear_link():
    found = lg.truth(lg.scenario("fixed-index"), finite=False)["limit_sd"].values
    assert found[:3] == pytest.approx([0.0585, 0.141, 0.159], abs=5e-4)


def test_the_direct_variance_has_its_network_and_market_terms():
    def outcome(state):  # centred, so that those two terms dominate
        return (state.treatment - 0.4) * (
            4 * (state.exposure - 0.4) - 5 * (state.price[:, 0] - 0.8)
        )

    network = lg.GraphonNetwork(lg.StochasticBlock([[2, 0.3], [0.3, 0.3]]), 0.4)
    world = linear_world(outcome=Outcome(outcome), network=network, design=lg.Design(0.4))
    world = world.replace(market=Demand(lambda s: 1 - 0.5 * s.treatment - s.price[:, 0]))
    draws = (world.draw(0, k) for k in range(800))
    sd = np.std([np.mean((d.treatment - 0.4) / 0.24 * d.outcomes(d.treatment)) for d in draws])
    limit = lg.truth(world, finite=False)["limit_sd"].sel(effect="direct")
    assert abs(sd - limit) < 4 * sd / np.sqrt(2 * 800)


def test_a_fixed_graph_falls_back_on_monte_carlo_and_says_so():
    graph = lg.Graph.from_edges(400, *ring(300).edges())  # a quarter are isolated
    world = linear_world(network=lg.FixedNetwork(graph), market=None)
    result = lg.truth(world, draws=50)
    assert result.attrs["method"] == "monte-carlo" and "do not grow" in result.attrs["note"]
    assert_effects(result, [1, 0.45, 0, 1.45])
    with pytest.raises(lg.InputError, match="monte-carlo"):
        lg.truth(world, method="limit")


def test_monte_carlo_agrees_with_enumeration():
    def outcome(state):
        return (state.treatment + state.exposure - state.treatment.mean()) ** 3

    world = linear_world(
        n=7, network=lg.FixedNetwork(ring(7)), market=None, outcome=Outcome(outcome)
    )
    oracle = lg.exact(world, "own").oracle()
    sampled = lg.truth(world, draws=600).sel(effect=["direct", "total"])
    assert_effects(sampled, [oracle["direct"], oracle["total"]])


def test_a_closed_form_is_used_until_a_part_is_swapped():
    world = linear_world().with_closed_form({"direct": 1, "local": 2, "global": 3})
    assert lg.truth(world)["truth"].values.tolist() == [1, 2, 3, 6]
    assert_effects(lg.truth(world.replace(n=500)), LINEAR_EFFECTS)


def test_finite_effects_approach_the_limits_and_add_up():
    worlds = [lg.scenario("fixed-index", n=n, rho="2*n^-0.5", link="poly") for n in (100, 2500)]
    limit = lg.truth(worlds[0], finite=False)["truth"]
    small, large = (lg.finite_effects(world, draws=150) for world in worlds)
    assert abs(large["gap"]) < abs(small["gap"]) / 2
    assert abs(large["value"] - limit).max() < abs(small["value"] - limit).max() / 2


def test_a_policy_move_splits_into_its_closed_forms():
    def outcome(state):
        return state.treatment + state.exposure**2 + state.price[:, 0] ** 2

    market = Demand(lambda s: 1 - 0.5 * s.treatment - s.price[:, 0])
    world = linear_world(outcome=Outcome(outcome), market=market)
    parts = [0.8, 1 - 0.2**2, 0.5**2 - 0.9**2]
    assert_effects(lg.policy_change(world, 0.2, 1), [*parts, sum(parts)], "change")
    pi = np.array([0.1, 0.7])
    curve = lg.policy_curve(world, pi)
    assert curve["mean_outcome"].values == pytest.approx(pi + pi**2 + (1 - pi / 2) ** 2)
    assert curve["truth"].sel(effect="local").values == pytest.approx(2 * pi)
