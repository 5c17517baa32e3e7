import pickle
import subprocess
import sys

import attrs
import numpy as np
import pytest

import localglobal as lg
from localglobal_scenarios.cash_transfer import (
    HouseholdSampler,
    Noise,
    SyntheticHouseholds,
    cash_transfer,
    read_households,
)

EFFECTS = ["direct", "local", "global"]
SILENT = Noise((0, 0), (0, 0), 0, 0)


def with_noise(world, noise):
    sampler = attrs.evolve(world.population.sampler, noise=noise)
    return world.replace(population=attrs.evolve(world.population, sampler=sampler))


def assert_within_stated_error(closed, derived):
    assert (closed.method, derived.method) == ("closed form", "limit")
    # The stated error is one standard error.
    np.testing.assert_array_less(abs(closed.truth - derived.truth), 3 * derived.error + 1e-9)


@pytest.fixture(scope="module")
def world():
    return lg.scenario(cash_transfer)


@pytest.fixture(scope="module")
def truth(world):
    return lg.truth(world)


def test_the_truth_is_the_papers(truth):
    assert truth.truth.sel(effect=EFFECTS).round(4).values.tolist() == [0.3514, -1.0871, -0.1333]


def test_the_derived_limits_agree_with_the_closed_form(world, truth):
    assert_within_stated_error(truth, lg.truth(world, method="limit"))


def test_a_files_eligibility_is_weighted_by_children_and_by_members(
    household_file, household_table
):
    world = cash_transfer(n=200, households=household_file)
    eligible = household_table[household_table["eligible"] == 1]
    children, members = (
        eligible[name].sum() / household_table[name].sum() for name in ("children", "members")
    )
    expected = [
        1.8496 * 0.1896 * children + 0.1025,
        -1.0871,
        -1.8496 * -0.3764 / (-0.3764 - 0.3263) * 0.1896 * members,
    ]
    closed = lg.truth(world)
    np.testing.assert_allclose(closed.truth.sel(effect=EFFECTS), expected)
    # Without noise, the derivation is sharp enough to tell the two weightings apart.
    derived = lg.truth(with_noise(world, SILENT), method="limit")
    assert derived.error.max() < 0.01 * (children - members)
    assert_within_stated_error(closed, derived)


def test_the_effects_sum_to_the_slope_of_the_mean_outcome():
    low, high = (
        lg.truth(with_noise(cash_transfer(n=50, pi=pi, eligible_share=1), SILENT))
        for pi in (0.3, 0.4)
    )
    total = lg.truth(cash_transfer(n=50, eligible_share=1)).truth.sel(effect="total")
    assert float(high.mean_outcome - low.mean_outcome) / 0.1 == pytest.approx(float(total))


def test_households_add_up_their_members_equations():
    n = 150
    draw = with_noise(cash_transfer(n=n, rho=0.1), SILENT).draw(3)
    state, excess = draw.equilibrium(draw.treatment)
    members, children = (draw.units[name].astype(int) for name in ("members", "children"))
    home = np.repeat(np.arange(n), members)
    is_child = np.concatenate([np.arange(m) < c for m, c in zip(members, children, strict=True)])
    links = draw.graph.adjacency.toarray()
    s = (links @ draw.treatment / np.maximum(links.sum(axis=1), 1))[home]
    e, w, p = draw.units["eligible"][home], draw.treatment[home], state.price[home, 0]

    demand = 3.8870 * e + 4.4875 * (1 - e) + 0.1896 * w * e - 0.3764 * p
    z = demand - (-0.2053 + 0.3263 * p)
    y = -5.4339 * e - 5.5117 * (1 - e) + 1.8496 * demand + 0.1025 * w - 1.0871 * s

    assert z.mean() == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(excess[:, 0], np.bincount(home, z) * n / len(home), atol=1e-12)
    np.testing.assert_allclose(
        draw.outcomes(draw.treatment), np.bincount(home, y * is_child) * n / is_child.sum()
    )


def test_shocks_have_the_covariance_of_person_by_person_draws(household_table):
    n, members, children = 40_000, 5, 2
    alike = read_households(household_table.assign(members=members, children=children))
    noise = Noise((0.3, 0.6), (0.9, 1.4), 0.2, 0.7)  # all six differ, so a mix-up shows
    world = cash_transfer(n=50)
    rng = np.random.default_rng(7)
    units = lg.Units(n, HouseholdSampler(alike, noise)(n, rng))
    units = lg.Units(n, {**units, "eligible": np.ones(n)})
    shared_demand, shared_outcome = rng.normal(0, 0.2, (n, 1)), rng.normal(0, 0.7, (n, 1))

    found, expected = [], []
    for arm in (0, 1):
        state = lg.State(units, np.full(n, float(arm)), np.zeros(n), np.ones((n, 1)))
        found += [world.market.excess_demand(state), world.outcome.outcome(state)]
        demand = shared_demand + rng.normal(0, noise.personal_demand[arm], (n, members))
        height = shared_outcome + rng.normal(0, noise.personal_outcome[arm], (n, children))
        expected += [demand.mean(axis=1), (1.8496 * demand[:, :children] + height).mean(axis=1)]

    covariance = np.cov(expected)
    variance = covariance.diagonal()
    error = np.sqrt(2 * (np.outer(variance, variance) + covariance**2) / n)
    np.testing.assert_array_less(abs(np.cov(found) - covariance), 4 * error)


def test_the_default_noise_is_the_papers(world):
    assert world.population.sampler == HouseholdSampler(
        SyntheticHouseholds(), Noise((1 / 3, 1 / 3), (1, 1), 1 / 3, 1)
    )


def test_a_trial_shows_the_papers_design_and_no_shock(world):
    trial = world.sample(0)
    assert (trial.n, trial.rank, trial.demand_spillover) == (2000, 6, False)
    assert set(trial.perturbation.ravel()) == {-0.15, 0.15}
    seen = trial.covariates
    assert len(seen) == 5
    for people in ("members", "children"):
        np.testing.assert_array_equal(seen[f"eligible_{people}"], seen["eligible"] * seen[people])


def test_rates_shrink_the_density_and_the_perturbation():
    world = lg.scenario(cash_transfer, n=400, rho="n^-0.5", h="2*n^-0.5")
    assert world.network.expected_edges(400) == pytest.approx(0.05 * 400 * 399 / 2)
    np.testing.assert_allclose(abs(world.sample().perturbation), 0.1)


def test_without_links_the_local_effect_is_zero():
    world = cash_transfer(n=30, rho=0)
    with pytest.warns(lg.LocalGlobalWarning, match="imprecise"):
        assert lg.truth(world, draws=5).truth.sel(effect="local") == 0


def test_a_world_with_a_file_survives_the_trip_to_a_worker(household_file):
    world = cash_transfer(n=100, households=household_file)
    household_file.unlink()
    copy = pickle.loads(pickle.dumps(world))
    np.testing.assert_array_equal(copy.sample(2).outcome, world.sample(2).outcome)


def test_synthetic_households_do_not_load_pandas():
    code = (
        "import sys; from localglobal_scenarios.cash_transfer import cash_transfer;"
        "cash_transfer(n=50).sample(); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"theta_dp": 0.3263}, "no price clears"),
        ({"theta_ys": "inf"}, "theta_ys must be a finite number"),
        ({"eligible_share": 71}, "eligible_share runs from 0 to 1"),
        ({"rho": 2}, "rho runs from 0 to 1"),
        ({"households": "nowhere.csv"}, "does not exist"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(lg.InputError, match=message):
        lg.scenario(cash_transfer, **parameters)


@pytest.mark.slow
def test_both_estimators_recover_the_truth_and_adjusted_is_sharper(world):
    run = lg.simulate(world, ["park-yang", "adjusted"], replications=2000, seed=1)
    table = lg.compare(run).squeeze("run").sel(effect=EFFECTS)
    print(table[["truth", "mean", "mean_mcse", "rmse", "coverage"]].to_dataframe().to_string())

    assert (abs(table["bias"]) <= 3 * table["mean_mcse"] + 0.05 * abs(table["truth"])).all()
    assert ((table["coverage"] >= 0.93) & (table["coverage"] <= 0.97)).all()
    rmse = table["rmse"]
    assert (rmse.sel(estimator="adjusted") < rmse.sel(estimator="park-yang")).all()
