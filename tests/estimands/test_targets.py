"""Each design has its own target."""

import attrs
import numpy as np
import pytest
from scipy import special

import localglobal as lg
from worlds import LINEAR_EFFECTS, Demand, Outcome, linear_world, ring, traits


def squares(state):
    return state.treatment + state.exposure**2 + state.price[:, 0] ** 2


def curved_world(design, **parts):
    market = Demand(lambda s: 1 - 0.5 * s.treatment - s.price[:, 0])
    return linear_world(outcome=Outcome(squares), market=market, design=design, **parts)


def assert_close(values, errors, expected):
    assert (abs(values - np.array(expected)) <= 4 * errors + 1e-7).all(), (values, errors)


@pytest.mark.parametrize(
    ("design", "middle"),
    [
        (lg.CompleteDesign(0.3), 0.3),
        (lg.ClusterDesign(0.3), 0.5),
        (lg.SaturationDesign([0.2, 0.3, 0.6]), 0.4),
    ],
)
def test_limits_are_averaged_along_the_design_s_move(design, middle):
    result = lg.truth(curved_world(design), finite=False)
    parts = [1, 2 * middle, -(1 - middle / 2)]  # each is linear in pi
    assert result["truth"].values == pytest.approx([*parts, sum(parts)])
    assert result["limit_variance"].isnull().all()


def test_a_two_stage_truth_at_this_n():
    """On a ring E s^2 = pi^2 + pi (1 - pi) / 2. Each village's count is fixed, and so its price."""
    design = lg.SaturationDesign([0.2, 0.6], cluster="village")
    world = curved_world(design, network=lg.FixedNetwork(ring(400)), market_trait="village")
    result = lg.truth(world, draws=64)
    parts = [1, 0.8 + 0.2 / 2, -0.8]
    assert_close(result["finite_truth"], result["finite_error"], [*parts, sum(parts)])
    assert result["finite_error"].max() < 0.002 and "from a treated share" in result.note
    change = lg.policy_change(world, 0.6, 0.2, draws=16)
    assert_close(change["change"], change["error"], -0.4 * np.array([*parts, sum(parts)]))


def test_a_two_stage_truth_fixes_each_count_as_the_trial_does():
    """The price is the treated share. Coin flips in villages of ten would give a total of 0.82."""
    world = lg.World(
        n=200,
        population=lg.Population(lambda n, rng: {"village": np.arange(n) // 10}),
        design=lg.SaturationDesign([0.2, 0.6], cluster="village"),
        market=Demand(lambda s: s.treatment - s.price[:, 0]),
        market_trait="village",
        outcome=Outcome(lambda s: s.price[:, 0] ** 2),
    )
    found = lg.truth(world, method="monte-carlo", draws=8)
    assert found["truth"].values == pytest.approx([0, 0, 0.8, 0.8], abs=1e-7)


def test_a_design_that_hides_its_dependence_has_the_marginal_target():
    @attrs.frozen
    class Hidden(lg.ClusterDesign):
        def assign(self, units, rng):
            return np.full(units.n, float(rng.random() < self.pi))

    result = lg.truth(curved_world(Hidden(0.3)), finite=False)
    assert result["truth"].sel(effect="local") == pytest.approx(0.6)


def some_eligible(n, rng):
    eligible = np.arange(n) % 2
    return traits(n, rng) | {"eligible": eligible, "chance": 0.4 * eligible}


@pytest.mark.parametrize("network", [None, lg.FixedNetwork(ring(400))])
@pytest.mark.parametrize(
    "design",
    [lg.Design("chance"), lg.ClusterDesign("chance"), lg.SaturationDesign(eligible="eligible")],
)
def test_effects_are_per_unit_that_can_be_switched(design, network):
    """On the ring, all of the local effect falls on the ineligible."""

    def outcome(state):
        own = state.treatment * (3 - 2 * state.units["eligible"])
        return own + 0.6 * state.exposure + 0.8 * state.price[:, 0]

    population = lg.Population(some_eligible)
    world = linear_world(
        population=population, design=design, network=network, outcome=Outcome(outcome)
    )
    expected = LINEAR_EFFECTS if network else [1, 0, -0.4, 0.6]
    result = lg.truth(world, draws=48)
    assert_close(result["truth"], result["error"], expected)
    assert_close(result["finite_truth"], result["finite_error"], expected)
    assert result["finite_error"].max() < 1e-3


def test_a_policy_curve_sets_the_design_aside():
    curve = lg.policy_curve(curved_world(lg.SaturationDesign()), [0.1, 0.7])
    assert curve["truth"].sel(effect="local").values == pytest.approx([0.2, 1.4])
    with pytest.raises(lg.InputError, match="strictly between"):
        lg.policy_curve(curved_world(lg.SaturationDesign()), [1.0])


def test_separate_markets_have_their_own_prices_in_the_limit():
    market = Demand(lambda s: s.units["village"] - 0.5 * s.treatment - s.price[:, 0])
    world = curved_world(lg.Design(0.4), market_trait="village").replace(market=market)
    result = lg.truth(world, finite=False)
    assert result["truth"].sel(effect="global") == pytest.approx(-(1.5 - 0.2))


def test_jobs_in_fixed_supply_have_no_total_effect():
    result = lg.truth(lg.scenario("job-market", villages=8), draws=16)
    total, direct = (result.sel(effect=name) for name in ("total", "direct"))
    assert abs(total["truth"]) < 4 * total["error"] < direct["truth"] / 10


def tipping(state):
    """Stable where each price is 0.95 or -0.95, and unstable between."""
    return np.tanh(2 * state.price) - state.price + 0.01 * state.treatment[:, None]


@pytest.mark.parametrize("goods", [1, 2])
def test_several_stable_equilibria_get_a_warning(goods):
    with pytest.warns(lg.LocalGlobalWarning, match=r"more than one stable.*-0\.95"):
        lg.truth(linear_world(market=Demand(tipping, goods)), finite=False)


def test_an_unstable_second_equilibrium_gets_none(recwarn):
    lg.truth(lg.scenario("sir", epsilon=0), finite=False)
    assert not recwarn.list


def test_a_market_that_moves_in_jumps_has_a_truth():
    """A unit buys A, B or nothing, and supply is fixed, so as many buy A whatever is done."""

    def people(n, rng):
        return {"value": rng.gumbel(size=(n, 2)) - rng.gumbel(size=(n, 1))}

    def choice(state):
        surplus = state.units["value"] + np.outer(state.treatment, [0.5, 0]) - state.price
        return np.eye(3)[np.c_[surplus, np.zeros(state.n)].argmax(1)][:, :2]

    class Shops(lg.Market):
        goods, tolerance = 2, 0.002

        def excess_demand(self, state):
            return choice(state) - 0.3

    world = lg.World(
        n=2000,
        population=lg.Population(people),
        market=Shops(),
        outcome=Outcome(lambda s: choice(s)[:, 0]),
    )

    def shares(price):
        return special.softmax(np.c_[[[0, 0], [0.5, 0]] - price, [0, 0]], axis=1)[:, :2]

    price = np.zeros(2)
    for _ in range(50):
        price += np.log(shares(price).mean(axis=0) / 0.3)
    direct = np.diff(shares(price)[:, 0])[0]
    result = lg.truth(world, method="monte-carlo", draws=48)
    assert_close(result["truth"], result["error"], [direct, 0, -direct, 0])
    assert result["error"].max() < 0.1 * direct
