import numpy as np
import pandas as pd
import pytest

import localglobal as lg
from localglobal_scenarios.cash_transfer import SyntheticHouseholds
from localglobal_scenarios.sir_ages import MIXING


def test_each_age_group_has_the_final_size_of_the_multitype_epidemic():
    rates = np.ones(3)
    for _ in range(500):
        hazard = 0.001 + (1 + 1.5 * (1 - 0.6 * 0.3)) * MIXING @ rates
        rates = 1 - 0.7 * np.exp(-hazard) - 0.3 * np.exp(-0.2 * hazard)
    assert lg.limit_price(lg.scenario("sir-ages", n=500)) == pytest.approx(rates, abs=1e-9)
    assert rates[0] > rates[1] > rates[2] > 0.1


@pytest.mark.parametrize("echoes", [False, True])
def test_peer_feedback_solves_its_linear_system(echoes):
    draw = lg.scenario("peer-market", n=150, rho=0.02, feedback=0.6, price_echoes=echoes).draw()
    peers = draw.graph.adjacency.toarray() / np.maximum(draw.graph.degree, 1)[:, None]
    moves = draw.perturbation[:, 0]
    price = 1 - 0.5 * draw.treatment.mean() + moves - moves.mean()
    push = draw.treatment + echoes * 0.8 * price + draw.units["shock"]
    expected = np.linalg.solve(np.eye(150) - 0.6 * peers, push) + (not echoes) * 0.8 * price
    assert draw.outcomes(draw.treatment) == pytest.approx(expected, abs=1e-10)


def test_by_village_the_transfer_raises_the_price_in_treated_villages_only():
    world = lg.scenario("cash-transfer", n=600, by_village=True, h=0)
    draw, trial = world.draw(), world.sample()
    assert trial.design.name == "cluster"
    price, before = (draw.equilibrium(w)[0].price[:, 0] for w in (draw.treatment, np.zeros(600)))
    assert ((abs(price - before) > 1e-9) == draw.treatment).all()
    assert len(set(price)) == len(set(draw.units["village"]))


def test_by_village_the_closed_form_follows_each_villages_own_price(tmp_path):
    rng = np.random.default_rng(0)
    homes = pd.DataFrame(SyntheticHouseholds(villages=4, municipalities=2).draw(200, rng))
    homes["eligible"] *= homes["village"] < 2
    homes["children"] *= homes["village"] > 0
    homes.to_csv(path := tmp_path / "homes.csv", index=False)
    world = lg.scenario("cash-transfer", n=200, households=path, by_village=True, h=0)
    draw = world.draw()
    before, after = (draw.equilibrium(np.full(200, arm))[0].price[:, 0] for arm in (0, 1))
    shocks = np.diff(draw.units["member_demand_shock"])[:, 0] * draw.units["members"]
    village = draw.units["village"]
    luck = np.bincount(village, shocks) / np.bincount(village, draw.units["members"])
    rise = after - before - luck[village] / (0.3263 + 0.3764)
    expected = 1.8496 * -0.3764 * np.average(rise, weights=draw.units["children"])
    assert world.closed_form["global"] == pytest.approx(expected)
