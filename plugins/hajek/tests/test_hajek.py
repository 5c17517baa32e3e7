import numpy as np
import pytest
from localglobal_hajek import Hajek, ScoreWeighted

import localglobal as lg


def test_it_keeps_the_contract():
    lg.check_estimator(Hajek())


def test_it_weights_each_arm_by_its_inverse_probabilities():
    trial = lg.Experiment(treatment=[1, 1, 0, 0], outcome=[4, 1, 3, 0], pi=[0.25, 0.5, 0.75, 0.5])
    treated, control = (4 * 4 + 2 * 1) / 6, (4 * 3 + 2 * 0) / 6
    assert Hajek().estimate(trial).effects["direct"].value == pytest.approx(treated - control)


def test_the_score_weighted_estimator_keeps_the_contract():
    lg.check_estimator(ScoreWeighted(redraws=20), replications=60)


def test_it_follows_the_mapping_and_the_design():
    rng = np.random.default_rng(0)
    graph = lg.Graph.from_groups(np.arange(3000) // 3)
    treatment = rng.permutation(3000) < 900
    outcome = 1.0 * (graph.neighbour_sum(1.0 * treatment) > 0)
    trial = lg.Experiment(treatment=treatment, outcome=outcome, design="complete", graph=graph)
    found = lg.estimate(trial, ScoreWeighted(), exposure="any").sel(effect="local")
    assert abs(found["estimate"] - 2 * 0.7) < 4 * found["std_error"]  # d/dpi of 1 - (1 - pi)^2
    assert found.attrs["warnings"] == ""
