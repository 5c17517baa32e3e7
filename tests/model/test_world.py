import numpy as np
import pytest

import localglobal as lg
from worlds import Demand, Outcome, linear_world, ring, traits

WRONG = {
    r"Outcome.outcome returned shape \(400, 400\)": {
        "outcome": Outcome(lambda s: s.treatment + s.price)
    },
    "Outcome.outcome returned NaN": {"outcome": Outcome(lambda s: np.log(s.treatment - 0.5))},
    "Outcome.outcome returned NoneType": {"outcome": Outcome(lambda s: None)},
    "Unknown trait 'noize'. Did you mean 'noise'": {"outcome": Outcome(lambda s: s.units["noize"])},
    "Outcome gave two results": {"outcome": Outcome(lambda s: np.random.default_rng().random(s.n))},
    "read-only": {"outcome": Outcome(lambda s: s.treatment.__imul__(2))},
    "Demand.excess_demand returned shape": {"market": Demand(lambda s: s.treatment, goods=2)},
    "Demand.excess_demand.* NaN": {"market": Demand(lambda s: np.nan * s.treatment)},
    r"Call it: Newton\(\)": {"solver": lg.Newton},
    "trait 'x' has shape": {"population": lg.Population(lambda n, rng: {"x": np.ones(3)})},
    "observed trait 'age'": {"population": lg.Population(traits, observed="age")},
    "needs a Graph of n=400": {"network": lg.FixedNetwork(ring(5))},
    "no price to read": {"exposure": lg.part("exposure", "price")},
    "strictly between 0 and 1": {"design": lg.Design("village")},
}


@pytest.mark.parametrize("message", WRONG)
def test_wrong_wiring_fails_at_construction_and_names_the_part(message):
    with pytest.raises(lg.WiringError, match=message):
        linear_world(**WRONG[message])


def test_a_trial_follows_the_equations():
    world = linear_world()
    draw, trial = world.draw(3, 7), world.sample(3, 7)
    w, u, dense = trial.treatment, trial.perturbation[:, 0], trial.graph.adjacency.toarray()
    price = draw.units["appetite"].mean() - 0.5 * w.mean() - u.mean() + u
    share = dense @ w / np.maximum(dense.sum(axis=1), 1)
    assert trial.outcome == pytest.approx(w + 0.6 * share + 0.8 * price + 0.5 * draw.units["noise"])
    assert trial.excess_demand[:, 0] == pytest.approx(draw.units["appetite"] - 0.5 * w - price)


def test_swapping_one_part_leaves_the_other_streams_alone():
    world = linear_world()
    one, other = world.sample(1), world.replace(network=None).sample(1)
    assert np.array_equal(one.treatment, other.treatment) and other.graph is None
    assert not np.array_equal(one.treatment, world.sample(1, 1).treatment)
    assert not np.array_equal(world.sample(1, 0).treatment, world.sample(0, 1).treatment)


def test_separate_markets_each_clear():
    trial = linear_world(market_trait="village").sample()
    assert np.abs(np.bincount(trial.market, trial.excess_demand[:, 0])).max() < 1e-10


def test_only_observed_traits_reach_the_trial():
    world = linear_world(population=lg.Population(traits, observed=["appetite"]))
    assert list(world.sample().covariates) == ["appetite"]


def test_a_plain_function_serves_as_the_exposure():
    world = linear_world(exposure=lambda w: np.roll(w, 1), outcome=Outcome(lambda s: s.exposure))
    trial = world.sample()
    assert np.array_equal(trial.outcome[1:], trial.treatment[:-1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"treatment": [0, 1, 2]}, "0 or 1"),
        ({"outcome": [1, 2]}, "3 units"),
        ({"outcome": [1, 2, np.inf]}, "infinite"),
        ({"pi": 1}, "strictly between"),
        ({"perturbation": [1, 1, 1]}, "one excess demand"),
    ],
)
def test_an_experiment_checks_its_arrays(change, message):
    with pytest.raises(lg.InputError, match=message):
        lg.Experiment(**({"treatment": [0, 1, 1], "outcome": [1, 2, 3], "pi": 0.5} | change))


def test_a_market_that_forgets_its_goods_is_told_to_set_them():
    with pytest.raises(lg.WiringError, match="set goods = 2"):
        linear_world(market=Demand(lambda state: 1 - state.price * [1, 2]))


def test_reading_a_price_without_a_market_names_the_line_and_the_cause():
    with pytest.raises(lg.WiringError, match=r"\(test_world.py, line \d+\).* has no market"):
        linear_world(market=None, outcome=Reader())


class Reader(lg.OutcomeModel):
    def outcome(self, state):
        return state.price[:, 0]


@pytest.mark.parametrize("n", [100, 5000])
def test_a_part_that_ignores_its_generator_is_refused(n):
    careless = np.random.default_rng(0)

    class Careless(lg.Network):
        def sample(self, units, rng):
            return lg.Graph.from_edges(units.n, *careless.integers(units.n, size=(2, 50)))

    class CarelessTraits(lg.VillageNetwork):
        def latent_traits(self, n, rng):
            return {"town": careless.integers(5, size=n)}

    def people(n, rng):
        return {"name": careless.choice(["a", "b"], n).astype(object)}

    with pytest.raises(lg.WiringError, match="The population drew the trait 'name' differently"):
        linear_world(n=n, population=lg.Population(people))
    with pytest.raises(lg.WiringError, match="Careless drew two different graphs"):
        linear_world(n=n, network=Careless())
    with pytest.raises(lg.WiringError, match="CarelessTraits drew the trait 'town'"):
        linear_world(n=n, network=CarelessTraits())
