import numpy as np
import pytest

import localglobal as lg
from worlds import Demand, linear_world

SOLVERS = [lg.Bracketing(), lg.Newton(), lg.FixedPoint(damping=0.5)]


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
def test_a_nonlinear_market_clears_at_its_closed_form(solver):
    def demand(state):
        return (1 + state.treatment) / state.price[:, 0] - state.price[:, 0]

    market = Demand(demand, price_bounds=(0.01, 50))
    draw = linear_world(market=market, solver=solver, design=lg.Design(0.4)).draw()
    state, _ = draw.equilibrium(draw.treatment)
    assert state.price == pytest.approx(np.sqrt(1 + draw.treatment.mean()), rel=1e-12)


@pytest.mark.parametrize("solver", SOLVERS[1:], ids=repr)
def test_three_goods_clear_with_the_perturbations_in_them(solver):
    slopes = np.array([[1.0, 0.3, 0.0], [-0.2, 0.8, 0.1], [0.0, 0.4, 1.2]])
    market = Demand(lambda state: 1 + state.treatment[:, None] - state.price @ slopes.T, goods=3)
    draw = linear_world(market=market, solver=solver).draw()
    state, demand = draw.equilibrium(draw.treatment)
    expected = np.linalg.solve(slopes, np.full(3, 1 + draw.treatment.mean()))
    assert state.price.mean(axis=0) == pytest.approx(expected, rel=1e-11)
    assert np.abs(demand.mean(axis=0)).max() < 1e-11


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_clearing_does_not_depend_on_the_unit_of_measure(scale):
    market = Demand(lambda state: scale * (2 + state.treatment - state.price[:, 0] ** 3))
    draw = linear_world(market=market, design=lg.Design()).draw()
    assert draw.equilibrium(np.ones(400))[0].price == pytest.approx(3 ** (1 / 3), rel=1e-12)


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
@pytest.mark.parametrize(
    "demand", [lambda s: 1 + s.price**2, lambda s: np.where(s.price < 0.5, 1.0, -1.0)]
)
def test_a_market_that_cannot_clear_says_so(solver, demand):
    world = linear_world(market=Demand(demand), solver=solver, design=lg.Design())
    with pytest.raises(lg.ClearingError, match="Demand does not clear"):
        world.sample()


def test_a_solver_is_not_taken_at_its_word():
    class AlmostRight(lg.Solver):
        def solve(self, problem):
            return lg.Newton().solve(problem) + 1e-6

    with pytest.raises(lg.ClearingError, match="AlmostRight"):
        linear_world(solver=AlmostRight()).sample()
