import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import localglobal as lg
from localglobal_scenarios.cash_transfer import (
    HouseholdNetwork,
    Layer,
    SyntheticHouseholds,
    read_households,
)

dense_probabilities = runpy.run_path(str(Path(__file__).with_name("dense_recipe.py")))[
    "probabilities"
]


def synthetic(n):
    return lg.Units(n, SyntheticHouseholds().draw(n, np.random.default_rng(2)))


@pytest.mark.parametrize(
    ("n", "density", "closure"),
    [(2000, 0.02, 0.5), (300, 0.02, 0.0), (300, 0.02, 1.0), (300, 0.6, 0.5), (12, 0.1, 0.5)],
)
def test_probabilities_match_the_dense_recipe(n, density, closure):
    units = synthetic(n)
    found = HouseholdNetwork(density, closure).probabilities(units)
    np.testing.assert_allclose(found, dense_probabilities(units, density, closure), rtol=1e-3)


def test_probabilities_match_on_a_file_with_outliers_and_a_constant(household_table):
    household_table["education"] = np.random.default_rng(3).uniform(0, 20, 300)
    household_table.loc[:1, "log_income"] = [-5.0, 25.0]
    household_table["wall"] = "wood"
    units = lg.Units(300, read_households(household_table).traits)
    found = HouseholdNetwork().probabilities(units)
    np.testing.assert_allclose(found, dense_probabilities(units), rtol=1e-3)


def test_two_households_link_at_the_density_even_if_nothing_is_alike():
    traits = SyntheticHouseholds().draw(2, np.random.default_rng(0))
    units = lg.Units(2, {name: np.array([0.0, 9.0]) for name in traits})
    found = HouseholdNetwork(0.3).probabilities(units)
    np.testing.assert_allclose(found, [[0, 0.3], [0.3, 0]], rtol=1e-3)


def test_each_pair_links_as_often_as_its_probability():
    n, draws = 600, 150  # more households than fit in one block of rows
    units, network, rng = synthetic(n), HouseholdNetwork(0.2), np.random.default_rng(4)
    counts = sum(network.sample(units, rng).adjacency.toarray() for _ in range(draws))
    pairs = np.triu_indices(n, 1)
    chance = dense_probabilities(units, 0.2)[pairs]
    gap, variance = counts[pairs] - draws * chance, draws * chance * (1 - chance)

    never = ((1 - chance) ** draws).sum()  # a skipped row of pairs would add to these
    assert abs((counts[pairs] == 0).sum() - never) < 4 * np.sqrt(never)
    assert 1e-3 < stats.chi2.cdf((gap**2 / variance).sum(), len(gap)) < 1 - 1e-3
    for group in np.array_split(np.argsort(chance), 10):
        assert abs(gap[group].sum()) < 4 * np.sqrt(variance[group].sum())


@pytest.mark.parametrize("density", [0.05, lg.Rate(1.0, 0.5)])
def test_a_draw_has_the_expected_edges(density):
    network, expected = HouseholdNetwork(density), 0.05 * 400 * 399 / 2
    edges = network.sample(synthetic(400), np.random.default_rng(5)).edge_count
    assert network.expected_edges(400) == pytest.approx(expected)
    assert abs(edges - expected) < 4 * np.sqrt(expected)


def test_a_large_draw_holds_no_array_of_all_pairs():
    n = 8000
    units = synthetic(n)
    tracemalloc.start()
    try:
        HouseholdNetwork(0.001).sample(units, np.random.default_rng(6))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n / 2  # half a byte a pair


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: HouseholdNetwork(density=1.5), "density"),
        (lambda: HouseholdNetwork(closure=-0.1), "closure"),
        (lambda: HouseholdNetwork(baseline=0), "baseline"),
        (lambda: Layer("roof", -1.0), "weight"),
        (lambda: Layer("members", 1.0, bandwidth=0), "bandwidth"),
    ],
)
def test_bad_settings_are_refused(build, message):
    with pytest.raises(lg.InputError, match=message):
        build()
