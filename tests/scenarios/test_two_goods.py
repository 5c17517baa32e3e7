import numpy as np

import localglobal as lg
from worlds import assert_calibrated


def test_it_has_what_one_good_and_rank_one_hide():
    draw = lg.scenario("two-goods", n=800, rho=0.1).draw()
    values = np.linalg.eigvalsh(draw.graph.adjacency.toarray())
    assert -values[0] > 2 * values[-2]
    assert np.corrcoef(draw.units["income"], draw.units["position"])[0, 1] > 0.5
    trial = lg.scenario("two-goods").sample()
    jacobian = np.linalg.lstsq(trial.perturbation, trial.excess_demand)[0]
    assert jacobian[0, 1] < 0 < jacobian[1, 0]


def test_adjusted_is_unbiased_and_covers(limits_only):
    assert_calibrated(lg.simulate("two-goods", "adjusted", replications=300))
