import numpy as np
import pytest

import localglobal as lg


def test_tied_weights_that_reveal_the_count_give_the_error_of_the_closed_form():
    rng, unit = np.random.default_rng(0), np.arange(600)
    graph = lg.Graph.from_edges(
        600, np.r_[unit, unit], np.r_[unit + 1, unit + 2] % 600, directed=True
    )
    columns = {"treatment": rng.random(600) < 0.5, "outcome": np.sin(unit / 9)}

    def error(weight):
        mapping = lg.part("exposure", "weighted", trait="size")
        trial = lg.Experiment(
            **columns, pi=0.5, graph=graph, rank=0, exposure=mapping, traits={"size": weight}
        )
        local = lg.part("estimator", "adjusted").estimate(trial).effects["local"]
        return trial.scores.draws, local.std_error

    tied = 1.0 + 4 * (unit % 2)
    (draws, simulated), (none, exact) = error(tied), error(tied + 1e-6 * unit)
    assert draws > none == 0
    assert simulated == pytest.approx(exact, rel=1e-3)
