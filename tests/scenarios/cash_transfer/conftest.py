import numpy as np
import pandas as pd
import pytest

from localglobal_scenarios.cash_transfer import SyntheticHouseholds


@pytest.fixture
def household_table():
    """300 households in which eligibility goes with having children."""
    table = pd.DataFrame(SyntheticHouseholds().draw(300, np.random.default_rng(1)))
    table["eligible"] = (table["children"] >= 2).astype(int)
    table["roof"] = np.array(["none", "light", "strong"])[table["roof"]]
    return table


@pytest.fixture
def household_file(household_table, tmp_path):
    path = tmp_path / "households.csv"
    household_table.to_csv(path, index=False)
    return path
