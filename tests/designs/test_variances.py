"""Without a network, each design's variance is the textbook one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import localglobal as lg
from worlds import effects_of

ESTIMATORS = ["adjusted", "ols", "difference-in-means"]
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=600)


def drawn(design, **traits):
    treatment = design.assign(lg.Units(600, traits), np.random.default_rng(1))
    outcome = NOISE * (1 + treatment) + np.sin(np.arange(600) // 20) + treatment
    return treatment, outcome


def numbers(estimate):
    return estimate.value, estimate.std_error, estimate.lower, estimate.upper


def of_test(test, value):
    return pytest.approx([value, value / test.statistic, *test.confidence_interval()])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_complete_randomisation_gives_welchs_interval(estimator):
    w, y = drawn(lg.CompleteDesign(0.2))
    found = effects_of(lg.Experiment(treatment=w, outcome=y, design="complete"), estimator)
    welch = stats.ttest_ind(y[w == 1], y[w == 0], equal_var=False)
    assert numbers(found["direct"]) == of_test(welch, y[w == 1].mean() - y[w == 0].mean())


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_pairs_give_the_paired_interval(estimator):
    w, y = drawn(lg.CompleteDesign(strata=2))
    trial = lg.Experiment(treatment=w, outcome=y, design="complete", strata=np.arange(600) // 2)
    paired = stats.ttest_rel(y[w == 1], y[w == 0])
    assert numbers(effects_of(trial, estimator)["direct"]) == of_test(
        paired, (y[w == 1] - y[w == 0]).mean()
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_blocks_of_unequal_size_and_probability_give_neymans_variance(estimator):
    block = np.repeat(np.arange(4), [40, 100, 160, 300])
    w, y = drawn(
        lg.CompleteDesign("p", strata="b"), b=block, p=np.array([0.5, 0.2, 0.25, 0.7])[block]
    )
    cells = pd.Series(y).groupby([block, w]).agg(["mean", "var", "size"])
    share = np.bincount(block) / 600
    value = share @ cells["mean"].unstack().diff(axis=1)[1.0]
    error = np.sqrt(share**2 @ (cells["var"] / cells["size"]).unstack().sum(axis=1))
    found = effects_of(
        lg.Experiment(treatment=w, outcome=y, design="complete", strata=block), estimator
    )
    assert numbers(found["direct"])[:2] == pytest.approx([value, error], rel=2e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("paired", [False, True])
def test_clusters_that_count_alike_give_the_test_on_their_means(estimator, paired):
    cluster = np.repeat(np.arange(30), [10, 30, 20] * 10)
    strata = cluster // 2 if paired else None
    w, y = drawn(
        lg.ClusterDesign(cluster="c", strata="s" if paired else None), c=cluster, s=cluster // 2
    )
    trial = lg.Experiment(
        treatment=w, outcome=y, design="cluster", cluster=cluster, strata=strata, weight="clusters"
    )
    means = pd.DataFrame({"w": w, "y": y}).groupby(cluster).mean()
    arms = means.y[means.w == 1].to_numpy(), means.y[means.w == 0].to_numpy()
    test = stats.ttest_rel(*arms) if paired else stats.ttest_ind(*arms, equal_var=False)
    found = effects_of(trial, estimator)
    assert list(found) == ["total"]
    assert numbers(found["total"]) == of_test(test, arms[0].mean() - arms[1].mean())


@pytest.mark.parametrize("estimator", ["adjusted", "ols"])
def test_unequal_clusters_with_a_covariate_are_near_statsmodels(estimator):
    cluster = np.repeat(np.arange(100), [3, 9] * 50)
    w, y = drawn(lg.ClusterDesign(cluster="c"), c=cluster)
    table = pd.DataFrame({"y": y, "w": w, "x": NOISE + np.cos(np.arange(600))})
    fit = smf.ols("y ~ w + x", table).fit(cov_type="cluster", cov_kwds={"groups": cluster})
    trial = lg.Experiment(
        treatment=w, outcome=y, design="cluster", cluster=cluster, covariates={"x": table.x}
    )
    found = effects_of(trial, estimator)["total"]
    assert found.value == pytest.approx(fit.params["w"])
    assert found.std_error == pytest.approx(fit.bse["w"], rel=0.03)  # CR2 against CR1
