import pytest
from localglobal_hajek import Hajek

import localglobal as lg


def test_it_keeps_the_contract():
    lg.check_estimator(Hajek())


def test_it_weights_each_arm_by_its_inverse_probabilities():
    trial = lg.Experiment(treatment=[1, 1, 0, 0], outcome=[4, 1, 3, 0], pi=[0.25, 0.5, 0.75, 0.5])
    treated, control = (4 * 4 + 2 * 1) / 6, (4 * 3 + 2 * 0) / 6
    assert Hajek().estimate(trial).effects["direct"].value == pytest.approx(treated - control)
