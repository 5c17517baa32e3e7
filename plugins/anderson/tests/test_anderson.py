import numpy as np
import pytest
from localglobal_anderson import Anderson

import localglobal as lg


def test_it_keeps_the_contract():
    lg.check_solver(Anderson(), goods=(1, 2, 3))


def test_it_needs_a_tenth_of_the_steps_of_plain_iteration_on_a_slow_market():
    def evaluations(solver):
        calls = []

        def excess(price):
            calls.append(price)
            return np.array([0.02, 0.05]) * np.log(np.array([2.0, 3.0]) / price)

        price = solver.solve(
            lg.ClearingProblem(excess, np.ones(2), np.full(2, 0.1), np.full(2, 9.0))
        )
        np.testing.assert_allclose(price, [2, 3], rtol=1e-10)
        return len(calls)

    assert 10 * evaluations(Anderson()) < evaluations(lg.FixedPoint())


@pytest.mark.parametrize(
    ("name", "settings"), [("two-goods", {}), ("sir", {"epsilon": 0, "pi": 0.5})]
)
def test_it_finds_the_same_equilibrium_as_the_default_solver(name, settings):
    default = lg.scenario(name, **settings).sample()
    accelerated = lg.scenario(name, solver=Anderson(), **settings).sample()
    np.testing.assert_allclose(accelerated.outcome, default.outcome, atol=1e-10)
