import numpy as np
import pytest
from scipy import stats

import localglobal as lg
from localglobal.report.measures import MEASURES, measure, rmse_ratio


@pytest.fixture(scope="module")
def runs():
    world = lg.scenario("fixed-index", n=300, rho=0.03, noise=1)
    return {
        "a": lg.simulate(world, replications=40, sweep={"u": [0.2, 0.5]}),
        "b": lg.simulate(world, ["adjusted:rank=3", "ols"], replications=30),
        "c": lg.simulate(world, "adjusted", replications=25, seed=1),
    }


def test_measures_follow_their_definitions(runs):
    run, found = runs["a"], lg.compare(runs["a"]).isel(run=0)
    error = run["estimate"] - run["truth"]
    expected = {
        "bias": error.mean("replication"),
        "sd": error.std("replication", ddof=1),
        "rmse": np.sqrt((error**2).mean("replication")),
        "coverage": ((run["lower"] <= run["truth"]) & (run["truth"] <= run["upper"])).mean(
            "replication"
        ),
        "power": (run["lower"] * run["upper"] > 0).mean("replication"),
    }
    expected["se_ratio"] = run["std_error"].mean("replication") / expected["sd"]
    for name, values in expected.items():
        assert found[name].values == pytest.approx(values.values), name


def test_monte_carlo_errors_match_the_spread_between_studies():
    rng, studies = np.random.default_rng(0), 500
    estimates, errors = rng.laplace(1.3, 0.5, (studies, 800)), rng.uniform(0.4, 0.8, (studies, 800))
    found = [
        measure(x, e, x - 2 * e, x + 2 * e, 1, 0) for x, e in zip(estimates, errors, strict=True)
    ]
    for name in MEASURES:
        claimed = np.mean([one[f"{name}_mcse"] for one in found])
        spread = np.std([one[name] for one in found])
        assert claimed == pytest.approx(spread, rel=4 / np.sqrt(2 * studies)), name


@pytest.mark.parametrize("paired", [True, False])
def test_the_interval_of_an_rmse_ratio_covers(paired):
    first, second = np.random.default_rng(0).standard_normal((2, 1500, 300))
    errors = 2 * (0.8 * first + 0.6 * second) if paired else 2 * second
    found = np.array([rmse_ratio(*pair, paired) for pair in zip(errors, first, strict=True)])
    covered = np.mean((found[:, 1] < 2) & (found[:, 2] > 2))
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.05 * 0.95 / 1500))


def test_the_interval_of_a_paired_ratio_is_students_in_a_short_run():
    errors, reference = np.random.default_rng(0).standard_normal((2, 4))
    shares = [values**2 / np.mean(values**2) for values in (errors, reference)]
    margin = stats.ttest_rel(*shares).confidence_interval().high
    ratio, _, upper = rmse_ratio(errors, reference, paired=True)
    assert (upper / ratio) ** 2 == pytest.approx(np.exp(margin))


def test_runs_of_different_shapes_compare_and_pair_where_they_share_draws(runs):
    found = lg.compare(runs, effects="local")
    assert "seed: 0 in a; 0 in b; 1 in c" in found.attrs["differences"]
    assert found["rmse"].sel(run="b", u=0.2).isnull().all()
    cell = found.sel(u=0.5, effect="local")
    ours, theirs = (
        (run["estimate"].sel(effect="local", estimator=name)[:30] - 0.25) ** 2
        for run, name in ((runs["b"], "ols"), (runs["a"].sel(u=0.5), "park-yang"))
    )
    ols = cell.sel(run="b", estimator="ols")
    assert ols["paired"] == 1 and ols["reference"] == "a: park-yang"
    assert ols["rmse_ratio"] == pytest.approx(np.sqrt(ours.sum() / theirs.sum()).item())
    assert cell["paired"].sel(run="c", estimator="adjusted") == 0


def test_filters(runs):
    found = lg.compare(runs, where={"u": 0.2}, estimators="adjusted", effects=["direct", "total"])
    assert dict(found.sizes) == {"run": 1, "u": 1, "estimator": 1, "effect": 2}
    with pytest.raises(lg.InputError, match="Did you mean 'adjusted'"):
        lg.compare(runs, estimators="adjustd")


def test_rounding_does_not_count_against_an_exact_estimator():
    world = lg.scenario("fixed-index", n=200, rho=0.2, u=0)
    found = lg.compare(lg.simulate(world, "adjusted", replications=20))
    assert (found["coverage"] == 1).all() and found["power"].values.ravel().tolist() == [1, 1, 0, 1]
