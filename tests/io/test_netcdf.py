import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import localglobal as lg
from worlds import linear_world

FORMAT_1 = Path(__file__).with_name("format-1.nc")


@pytest.fixture(scope="module")
def run():
    return lg.simulate(linear_world(), replications=20, seed=2**100)


@pytest.fixture
def saved(run, tmp_path):
    lg.save(run, tmp_path / "run.nc")
    return tmp_path / "run.nc"


def test_plain_xarray_reads_back_everything(run, saved):
    plain = xr.load_dataset(saved)
    xr.testing.assert_identical(plain, run)
    assert plain["estimate"].dims == ("replication", "estimator", "effect")
    assert int(plain.attrs["seed"]) == 2**100


def test_a_run_of_format_1_opens_whole():
    """Never rewrite this file: every version must open it. A new format adds its own."""
    run, raw = lg.load(FORMAT_1), xr.load_dataset(FORMAT_1)
    assert raw.attrs["format_version"] == 1
    for name, variable in raw.variables.items():
        xr.testing.assert_equal(run[name].variable, variable)
    assert raw.attrs.keys() <= run.attrs.keys()
    assert run["estimate"].dims == ("link", "u", "replication", "estimator", "effect")
    assert json.loads(run.attrs["definition"])["scenario"] == "fixed-index"
    table = lg.compare(FORMAT_1).isel(run=0)
    assert table["mean"].values == pytest.approx(
        raw["estimate"].mean("replication").values, nan_ok=True
    )
    assert table["failures"].sel(estimator="Fragile", effect="direct").min() > 0


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.99])
def test_a_truncated_file_is_refused(saved, kept):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(lg.InputError, match="not a finished run"):
        lg.load(saved)


def test_a_damaged_number_is_noticed(run, saved):
    number = run["estimate"].values[3, 0, 0].tobytes()
    saved.write_bytes(saved.read_bytes().replace(number, np.float64(7).tobytes()))
    with pytest.raises(lg.InputError, match="damaged"):
        lg.load(saved)


def test_foreign_and_future_files_are_refused(run, saved):
    xr.Dataset({"estimate": ("x", [1.0])}).to_netcdf(saved)
    with pytest.raises(lg.InputError, match="not a localglobal run"):
        lg.load(saved)
    run.assign_attrs(format_version=99).to_netcdf(saved)
    with pytest.raises(lg.InputError, match="Upgrade"):
        lg.load(saved)


def test_a_failed_write_leaves_the_earlier_file_whole(run, saved):
    before = saved.read_bytes()
    with pytest.raises(lg.InputError, match="cannot hold"):
        lg.save(run.assign_attrs(bad={"a": None}), saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
