import numpy as np
import pandas as pd
import pytest

import localglobal as lg
from worlds import Outcome

PEOPLE = pd.DataFrame(
    {"id": list("dbcae"), "age": [40, 20, 30, 10, 50], "note": [1, None] * 2 + [1]}
)
EDGES = pd.DataFrame({"from": list("abb"), "to": list("bcd"), "hours": [1.0, 2.0, 5.0]})


def test_real_units_meet_their_own_weighted_links(tmp_path):
    PEOPLE.to_csv(units := tmp_path / "people.csv", index=False)
    EDGES.to_csv(edges := tmp_path / "edges.csv", index=False)
    world = lg.World(
        n=5,
        population=lg.Population.from_table(units, columns=["id", "age"], observed="age"),
        network=lg.part("network", f"observed:edges={edges}:units={units}:edge_weight=hours"),
        design=lg.CompleteDesign(0.4),
        outcome=Outcome(lambda state: state.graph.neighbour_mean(state.units["age"] * 1.0)),
    )
    trial = world.sample()
    assert trial.outcome == pytest.approx([20, (10 + 60 + 200) / 8, 20, 20, 0])
    assert trial.covariates["age"].tolist() == PEOPLE["age"].tolist()


def test_an_edge_list_alone_sets_the_size_of_a_scenario(tmp_path):
    (edges := tmp_path / "ring.txt").write_text(
        "".join(f"{k} {k % 30 + 1}\n" for k in range(1, 31))
    )
    world = lg.scenario("fixed-index", network=f"observed:edges={edges}")
    assert world.n == 30 and (world.sample().graph.degree == 2).all()
    assert lg.simulate(world, "ols", replications=2, sweep={"u": [0, 1]}).sizes["u"] == 2
    with pytest.raises(lg.InputError, match="30 units, so leave n unset"):
        lg.scenario("fixed-index", n=40, network=f"observed:edges={edges}")


def test_the_ends_of_a_wider_list_are_not_guessed():
    with pytest.raises(lg.InputError, match="Name its ends"):
        lg.part("network", "observed", edges=EDGES)


def test_other_sizes_subsample_or_repeat_the_table():
    people = lg.Population.from_table(PEOPLE, columns="age", shocks=lambda n, r: {"e": r.random(n)})
    rng = np.random.default_rng(0)
    assert len({tuple(people.draw(3, rng)["age"]) for _ in range(200)}) == 10
    many = people.draw(12, rng)
    assert sorted(np.unique(many["age"], return_counts=True)[1]) == [2, 2, 2, 3, 3]
    assert len(set(many["e"])) == 12


def test_blank_cells_are_named():
    with pytest.raises(lg.InputError, match=r"blanks in 'note' \(2\)"):
        lg.Population.from_table(PEOPLE)
