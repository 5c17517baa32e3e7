import json

import attrs
import numpy as np
import pytest
from linearmodels.iv import IV2SLS

import localglobal as lg
from worlds import assert_calibrated, linear_world


def details(result, label="park-yang"):
    return json.loads(result.attrs["details"])[label]


def test_the_worked_example(data):
    files = (data / "worked-example" / name for name in ("units.csv", "edges.csv"))
    trial = lg.Experiment.from_tables(
        *files,
        treatment="treated",
        outcome="outcome",
        pi=0.4,
        perturbation="u1,u2",
        excess_demand="z1,z2",
    )
    result = lg.estimate(trial, ["park-yang", "unbalanced"])
    expected = [1.11110694, 0.51659937, 0.34954063]
    assert result["estimate"][0].values == pytest.approx([*expected, sum(expected)], abs=1e-7)
    assert result["estimate"][1, 1] == pytest.approx(3.94240347, abs=1e-7)
    assert details(result)["rank"] == 2
    assert details(result)["gamma"] == pytest.approx([-0.20136878, -1.27447059], abs=1e-7)
    assert details(result)["demand_shift"] == pytest.approx([0.51445972, 0.19297778], abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_it_matches_the_papers_formulas_written_densely(seed):
    trial = lg.scenario("two-goods", n=400, rho=0.1).sample(seed)
    y, z, u, n = trial.outcome, trial.excess_demand, trial.perturbation, trial.n
    adjacency, h = trial.graph.adjacency.toarray(), (trial.treatment - 0.4) / 0.24
    values, vectors = np.linalg.eigh(adjacency)
    top = vectors[:, np.argsort(-np.abs(values))[:2]]
    weights = adjacency @ h - top @ top.T @ adjacency @ h
    parts = [h @ y / n, weights @ y / n, -np.linalg.solve(u.T @ z, u.T @ y) @ (h @ z) / n]
    found = lg.estimate(trial, "park-yang,horvitz-thompson,pc-balancing,augmented-iv")
    assert found["estimate"][0].values == pytest.approx([*parts, sum(parts)], abs=1e-7)
    for name in ("estimate", "std_error"):  # each alone gives its own effect, and no other
        assert found[name].values[1:, :3].diagonal() == pytest.approx(found[name].values[0, :3])
        assert found[name][1:].count() == 3


def test_the_instrumental_step_matches_linearmodels():
    trial = lg.scenario("two-goods").sample()
    fit = IV2SLS(trial.outcome, None, trial.excess_demand, trial.perturbation).fit()
    assert details(lg.estimate(trial, "park-yang"))["gamma"] == pytest.approx(fit.params.values)


@pytest.mark.parametrize("estimator", ["park-yang", "adjusted"])
@pytest.mark.parametrize(
    ("change", "effect", "reason"),
    [
        ({"graph": None}, "local", "no network"),
        ({"graph": lg.Graph.from_edges(400, [], [])}, "local", "has a neighbour"),
        ({"perturbation": None, "excess_demand": None}, "global", "no price perturbations"),
        ({"perturbation": np.zeros(400)}, "global", "no price perturbations"),
        ({"excess_demand": np.ones(400)}, "global", "does not respond"),
    ],
)
def test_what_is_not_identified_has_a_reason_and_no_total(estimator, change, effect, reason):
    trial = attrs.evolve(linear_world().sample(), **change)
    table = lg.estimate(trial, estimator).isel(estimator=0).to_dataframe()
    assert list(table.index[table["estimate"].isna()]) == [effect, "total"]
    assert reason in table["reason"][effect] and effect in table["reason"]["total"]


def test_intervals_cover_with_two_goods_and_rank_two(limits_only):
    run = lg.simulate("two-goods", "park-yang", replications=300)
    assert_calibrated(run)
