import numpy as np
import pytest

import localglobal as lg
from localglobal_scenarios.cash_transfer import SyntheticHouseholds, cash_transfer, read_households


def test_synthetic_households_follow_their_stated_assumptions():
    n = 50_000
    traits = SyntheticHouseholds().draw(n, np.random.default_rng(0))
    means = {"members": 5.5, "children": 1.05, "eligible": 0.7098, "log_income": 9.0}
    for name, mean in means.items():
        assert abs(traits[name].mean() - mean) < 4 * traits[name].std() / np.sqrt(n)
    assert (traits["children"] <= traits["members"] - 2).all()
    assert len(set(zip(traits["municipality"], traits["village"], strict=True))) == 130
    assert set(traits["roof"]) == set(traits["wall"]) == {0, 1, 2}
    for name in traits.keys() - {"eligible"}:
        assert abs(np.corrcoef(traits[name], traits["eligible"])[0, 1]) < 4 / np.sqrt(n)


def test_each_replication_is_a_new_subsample_of_whole_rows(household_file, household_table):
    world = lg.scenario(cash_transfer, n=200, households=str(household_file))
    seen = []
    for replication in range(2):
        units = world.draw(0, replication).units
        gaps = np.abs(units["log_income"][:, None] - household_table["log_income"].to_numpy())
        rows = gaps.argmin(axis=1)
        assert len(set(rows)) == 200
        for name in ("members", "children", "eligible", "education"):
            np.testing.assert_array_equal(units[name], household_table[name].iloc[rows])
        seen.append(set(rows))
    assert seen[0] != seen[1]


def test_a_file_can_supply_more_households_than_it_has(household_table):
    drawn = read_households(household_table).draw(32_768, np.random.default_rng(0))
    assert len(drawn["members"]) == 32_768
    assert len(set(drawn["log_income"])) == 300


def test_villages_with_one_number_in_two_municipalities_stay_apart(household_table):
    household_table["village"] = 1
    assert len(set(read_households(household_table).traits["village"])) == 10


def test_a_trial_cannot_be_larger_than_the_file(household_file):
    with pytest.raises(lg.InputError, match=r"n is 301, but .*households.csv has only 300"):
        cash_transfer(n=301, households=household_file)


def test_a_file_leaves_no_room_for_an_eligible_share(household_file):
    with pytest.raises(lg.InputError, match="leave eligible_share out"):
        cash_transfer(n=100, households=household_file, eligible_share=0.5)


def test_headers_may_have_capitals_and_spaces(household_table):
    typed = household_table.rename(columns=lambda name: name.replace("_", " ").title())
    np.testing.assert_equal(
        dict(read_households(typed).traits), dict(read_households(household_table).traits)
    )


def test_missing_columns_are_listed(household_table):
    with pytest.raises(lg.InputError, match=r"lacks the columns: children, wall\. It has: members"):
        read_households(household_table.drop(columns=["wall", "children"]))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("members", 0, "members must be a whole number of at least 1, but data row 5"),
        ("members", 2.5, "members must be a whole number"),
        ("members", "many", "members must be a number, but data row 5 is 'many'"),
        ("children", -1, "children must be a whole number of at least 0"),
        ("children", 40, "children must be at most members"),
        ("eligible", 2, "eligible must be 0 or 1"),
        ("roof", None, "roof must be filled in, but data row 5 is blank"),
        ("log_income", None, "log_income must be a number, but data row 5 is blank"),
        ("log_income", 25_000, "log_income runs from .* to 25000"),
        ("education", -99, "education runs from -99"),
    ],
)
def test_a_bad_cell_is_named(household_table, household_file, column, value, message):
    table = household_table.astype(object)
    table.loc[4, column] = value
    table.to_csv(household_file, index=False)
    with pytest.raises(lg.InputError, match=f"households.csv: {message}"):
        read_households(household_file)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"children": 0}, "no household has children"),
        ({"assets": np.linspace(0, 1, 300)}, "assets is a category, but it has 300"),
    ],
)
def test_a_useless_column_is_named(household_table, columns, message):
    with pytest.raises(lg.InputError, match=message):
        read_households(household_table.assign(**columns))


def test_a_file_without_rows_is_refused(household_table, household_file):
    household_table[:0].to_csv(household_file, index=False)
    with pytest.raises(lg.InputError, match="no rows"):
        read_households(household_file)
