import numpy as np
import pandas as pd
import pytest

import localglobal as lg
from worlds import linear_world


def test_the_insurance_trial(cli, data):
    options = (
        "--id id --source id --target network_id --treatment intensive --outcome takeup_survey "
        "--pi 0.5 --estimators park-yang --format json"
    )
    folder = data / "cai2015"
    done = cli(
        f"estimate {options}",
        folder / "0422survey.dta",
        "--edges",
        folder / "0422allinforawnet.dta",
    )
    direct, local, global_, total = done.records
    assert direct["estimate"] == pytest.approx(0.0726, abs=5e-5)
    assert local["lower"] < local["estimate"] < local["upper"]
    assert global_["estimate"] is total["estimate"] is None
    assert "no price perturbations" in global_["reason"]
    for words in ("4,902 units and 14,801 edges", "no spectral gap", "54 self-loops"):
        assert words in done.err


def test_every_design_flag_reaches_the_estimator_whatever_the_ids_and_row_order(cli):
    rng = np.random.default_rng(0)
    graph = lg.Graph.from_edges(400, *rng.integers(400, size=(2, 2000)), directed=True)
    world = linear_world(
        network=lg.FixedNetwork(graph), design=lg.Design("chance", 0.2), market_trait="village"
    )
    trial, inside = world.sample(), rng.random(400) < 0.7
    ids = np.array([f"h{k}" for k in rng.permutation(400)])
    columns = {"w": trial.treatment, "y": trial.outcome, "p": trial.pi, "village": trial.market}
    columns |= {"u": trial.perturbation[:, 0], "z": trial.excess_demand[:, 0], "id": ids}
    table = pd.DataFrame(columns).assign(sex=np.where(inside, "f", "m"), age=rng.normal(size=400))
    table.sample(frac=1, random_state=0).to_csv("units.csv", index=False)
    pd.DataFrame(ids[np.column_stack(graph.edges())]).to_csv("edges.csv", index=False, header=False)
    records = cli(
        "estimate units.csv --edges edges.csv --directed --treatment w --outcome y --pi p "
        "--perturbation u --excess-demand z --market village --where sex=f --covariates age "
        "--rank 2 --format json"
    ).records
    direct = lg.Experiment(
        treatment=trial.treatment,
        outcome=np.where(inside, trial.outcome, np.nan),
        pi=trial.pi,
        graph=graph,
        perturbation=trial.perturbation,
        excess_demand=trial.excess_demand,
        market=trial.market,
        covariates={"age": table["age"]},
        rank=2,
    )
    expected = lg.estimate(direct)
    for name in ("estimate", "std_error"):
        assert [record[name] for record in records] == pytest.approx(expected[name].values[0])
