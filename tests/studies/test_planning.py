import numpy as np
import pytest
from scipy import stats

import localglobal as lg
from worlds import Outcome, linear_world


@pytest.mark.parametrize("power", [0.6, 0.9])
def test_a_two_arm_trial_gets_the_textbook_size(power):
    outcome = Outcome(lambda state: 0.3 * state.treatment + state.units["noise"])
    world = linear_world(network=None, market=None, outcome=outcome, design=lg.Design(0.5))
    found = lg.plan(world, "direct", power)
    textbook_power = stats.norm.cdf(0.3 * np.sqrt(found["n"].item() / 4) - 1.96)
    assert textbook_power == pytest.approx(power, abs=0.05)
    assert found["power"] == pytest.approx(power, abs=0.05)
    detectable = (1.96 + stats.norm.ppf(power)) * np.sqrt(4 / 400)
    assert found["detectable_effect"] == pytest.approx(detectable, rel=0.02)


def test_at_a_fixed_density_no_size_detects_a_small_local_effect():
    found = lg.plan(lg.scenario("fixed-index", noise=1), "local", max_n=20_000)
    assert found["n"].isnull() and "does not shrink with n" in found.attrs["note"]


def test_no_size_detects_a_zero_effect():
    assert "is zero" in lg.plan(lg.scenario("fixed-index", u=0, noise=1), "global").attrs["note"]


def test_an_effect_that_cannot_be_estimated_is_refused():
    with pytest.raises(lg.InputError, match="no price perturbations"):
        lg.plan(linear_world(design=lg.Design(0.4)), "global")


def test_doubling_the_perturbation_halves_the_global_error():
    found = lg.tradeoffs(linear_world(), replications=100)
    assert found["perturbation"].values[-2:].tolist() == [0.1, 0.4]
    sd = found["sd"].sel(effect="global").values
    assert sd[-2] > 1.5 * sd[0] > 1.5**2 * sd[-1]
