import attrs
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import localglobal as lg
from localglobal_scenarios.cash_transfer import (
    Moments,
    calibrate,
    cash_transfer,
    exposure_coefficient,
    survey_moments,
)

PAPER = {
    "theta_d01": 3.8870,
    "theta_d00": 4.4875,
    "theta_dw": 0.1896,
    "theta_dp": -0.3764,
    "theta_s0": -0.2053,
    "theta_sp": 0.3263,
    "theta_y01": -5.4339,
    "theta_y00": -5.5117,
    "theta_yd": 1.8496,
    "theta_yw": 0.1025,
}
# Backed out of the paper's table, so they test the formulas and say nothing about the data.
MOMENTS = Moments(
    eligible_demand=1.6016,
    ineligible_demand=2.2021,
    eligible_outcome=-2.4716,
    ineligible_outcome=-1.4387,
    control_price=6.0717,
    treated_price=6.2632,
    elasticity=-1.3,
    demand_effect=0.1175,
    outcome_effect=0.3199,
    outcome_per_demand=1.8496,
)


def simulate_survey(rng, villages=20, homes=50, noise=1.0, theta_ys=0.0):
    """Half the villages pay their eligible households, and each clears its own market.

    A household has four members, two of them children, and five neighbours anywhere.
    """
    d01, d00, dw, dp, s0, sp, y01, y00, yd, yw = PAPER.values()
    shape = (villages, homes, 4)

    def shocks(sd):
        return noise * sd * (rng.standard_normal(shape) + rng.standard_normal((villages, homes, 1)))

    treated_village = (np.arange(villages) % 2)[:, None, None]
    eligible = (np.arange(homes) < 0.7 * homes)[None, :, None]
    treated = treated_village * eligible
    exposure = rng.choice(treated.ravel(), (villages, homes, 5)).mean(axis=2, keepdims=True)
    appetite = np.where(eligible, d01, d00) + dw * treated + shocks(1 / 3)
    price = (appetite.mean(axis=(1, 2), keepdims=True) - s0) / (sp - dp)
    demand = appetite + dp * price
    outcome = np.where(eligible, y01, y00) + yd * demand + yw * treated + shocks(1)
    outcome += theta_ys * exposure
    outcome[..., 2:] = np.nan
    columns = {
        "treated_village": treated_village,
        "eligible": eligible.astype(int),
        "treated": treated,
        "exposure": exposure,
        "price": price,
        "demand": demand,
        "outcome": outcome,
    }
    return pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})


@pytest.fixture
def survey():
    return simulate_survey(np.random.default_rng(0))


def test_the_formulas_give_the_papers_table():
    assert calibrate(MOMENTS) == pytest.approx(PAPER, abs=5e-4)


def test_a_survey_without_noise_gives_the_parameters_exactly(tmp_path):
    path = tmp_path / "survey.csv"
    simulate_survey(np.random.default_rng(0), noise=0).to_csv(path, index=False)
    assert calibrate(survey_moments(path)) == pytest.approx(PAPER)


def test_noisy_surveys_recover_the_ten_parameters():
    rng, surveys = np.random.default_rng(1), 30
    found = pd.DataFrame(
        calibrate(survey_moments(simulate_survey(rng, villages=130, homes=200)))
        for _ in range(surveys)
    )
    np.testing.assert_array_less(abs(found.mean() - pd.Series(PAPER)), 4 * found.sem())


def test_noisy_surveys_recover_the_exposure_coefficient():
    rng = np.random.default_rng(2)
    found = pd.Series(
        exposure_coefficient(simulate_survey(rng, villages=130, theta_ys=-1.0871))
        for _ in range(30)
    )
    assert abs(found.mean() + 1.0871) < 4 * found.sem() < 0.15


def test_the_exposure_coefficient_is_the_least_squares_slope(survey):
    regressors = survey[["treated", "exposure"]].assign(price=np.log(survey["price"]), one=1)
    fit = sm.OLS(survey["outcome"], regressors, missing="drop").fit()
    assert exposure_coefficient(survey) == pytest.approx(fit.params["exposure"])


def test_an_outside_elasticity_replaces_only_that_moment(survey):
    expected = attrs.evolve(survey_moments(survey), elasticity=-1.3)
    assert survey_moments(survey, elasticity=-1.3) == expected


def test_a_calibration_feeds_the_scenario():
    world = lg.scenario(cash_transfer, n=50, **calibrate(MOMENTS), theta_ys=-0.5)
    expected = calibrate(MOMENTS) | {"theta_ys": -0.5}
    assert attrs.asdict(world.market.theta) == attrs.asdict(world.outcome.theta) == expected


@pytest.mark.parametrize(
    ("function", "change", "message"),
    [
        (survey_moments, lambda t: t.drop(columns="price"), "lacks the columns: price"),
        (survey_moments, lambda t: t.assign(eligible=1), "no demand with eligible = 0"),
        (survey_moments, lambda t: t.assign(treated_village=0), "treated_village = 1"),
        (survey_moments, lambda t: t.assign(outcome=np.nan), "no outcome"),
        (survey_moments, lambda t: t.assign(price=6.0), "6 in both arms"),
        (survey_moments, lambda t: t.assign(price=0.0), "price must be above 0"),
        (survey_moments, lambda t: t.assign(demand=2.0), "as much in both arms"),
        (survey_moments, lambda t: t.assign(demand=-t["demand"]), "as a quantity"),
        (survey_moments, lambda t: t.assign(outcome="tall"), "outcome must be a number"),
        (exposure_coefficient, lambda t: t.assign(exposure=t["treated"]), "does not vary"),
        (exposure_coefficient, lambda t: t.assign(exposure=50), "a share from 0 to 1"),
        (exposure_coefficient, lambda t: t.assign(outcome=np.nan), "every outcome is blank"),
    ],
)
def test_an_unusable_survey_is_refused(survey, function, change, message):
    with pytest.raises(lg.InputError, match=message):
        function(change(survey))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treated_price": 6.0717}, "in both arms"),
        ({"control_price": 0}, "above 0"),
        ({"elasticity": np.nan}, "elasticity must be a finite number"),
        ({"eligible_share": 0}, "eligible_share"),
    ],
)
def test_unusable_moments_are_refused(changes, message):
    with pytest.raises(lg.InputError, match=message):
        attrs.evolve(MOMENTS, **changes)
