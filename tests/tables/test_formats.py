import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import localglobal as lg

UNITS = pd.DataFrame(
    {"id": [11, 12, 13], "w": [1, 0, 1], "y": [1.234, np.nan, 3.0], "job": ["a", None, "b"]}
)
EDGES = pd.DataFrame({"a": [11, 12, 13], "b": [13.0, np.nan, 12.0]})


def save(frame, path):
    if path.suffix == ".dta":
        frame.to_stata(path, write_index=False)
    elif path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    else:
        pytest.importorskip("openpyxl")
        frame.to_excel(path, index=False)
    return path


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", [".dta", ".parquet", ".xlsx"])
def test_formats_agree(load, links, tmp_path, suffix):
    units, edges = save(UNITS, tmp_path / f"u{suffix}"), save(EDGES, tmp_path / f"e{suffix}")
    trial = load(units, edges, covariates="job")
    assert links(trial) == [(11, 13), (12, 13)]
    assert_array_equal(trial.outcome, UNITS["y"])
    assert trial.covariates["job"].tolist() == ["a", None, "b"]
    pd.testing.assert_frame_equal(lg.read_table(units), UNITS.fillna(np.nan), check_dtype=False)


@pytest.mark.parametrize("suffix", [".dta", ".parquet", ".xlsx", ".xls"])
def test_damaged_files(write, suffix):
    with pytest.raises(lg.InputError, match=rf"junk\{suffix}"):
        lg.read_table(write(f"junk{suffix}", b"\xd0\xcf\x11\xe0" + bytes(range(99))))


@pytest.mark.parametrize(
    ("package", "name", "extra"),
    [("pyarrow", "t.parquet", "parquet"), ("openpyxl", "t.xlsx", "excel")],
)
def test_a_missing_extra_is_named(write, monkeypatch, package, name, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(lg.InputError, match=rf"localglobal\[{extra}\]"):
        lg.read_table(write(name, b"data"))


def test_stata_value_labels(load, tmp_path):
    path = tmp_path / "units.dta"
    frame = pd.DataFrame({"w": [1, 2, 1, 2], "y": [2, 1, 1, 2], "area": [1, 1, 2, 3]})
    labels = {
        "w": {1: "Treated", 2: "Control"},
        "y": {1: "yes", 2: "no"},
        "area": {1: "north", 2: "south", 3: "east"},
    }
    frame.to_stata(path, value_labels=labels)
    trial = load(path, covariates="area")
    assert trial.treatment.tolist() == [1, 0, 1, 0]
    assert trial.outcome.tolist() == [0, 1, 1, 0]
    assert "--categorical" in trial.warnings[0]
    for value in ("north", 1):
        assert_array_equal(load(path, where={"area": value}).outcome, [0, 1, np.nan, np.nan])


def test_rounded_ids_are_refused(load, tmp_path):
    single = UNITS.assign(id=np.float32([1, 2, 111101101]))
    with pytest.raises(lg.InputError, match=r"observation 3.*rounded"):
        load(save(single, tmp_path / "u.dta"))
    with pytest.raises(lg.InputError, match=r"row 2.*rounded"):
        load(UNITS, EDGES.assign(b=[12.0, 2.0**53, 11.0]))
    with pytest.raises(lg.InputError, match=r"row 4.*rounded"):
        load(save(UNITS.assign(id=[1, 2, 1234567890123450]), tmp_path / "u.xlsx"))


def test_long_ids_with_blanks_in_parquet(load, links, tmp_path):
    ids = [2**60, 2**60 + 1, 2**60 + 2]
    edges = pd.DataFrame({"a": ids, "b": pd.array([ids[1], None, None], dtype="Int64")})
    trial = load(UNITS.assign(id=ids), save(edges, tmp_path / "e.parquet"))
    assert links(trial) == [(ids[0], ids[1])]


def test_frames_with_an_index_and_extension_types(load):
    frame = UNITS.convert_dtypes().set_index("id")
    frame["w"], frame["code"] = frame["w"].astype("boolean"), pd.Categorical([5, None, 7])
    before = frame.copy()
    trial = load(frame, covariates=["code"])
    assert trial.ids.tolist() == [11, 12, 13]
    assert trial.treatment.tolist() == [1, 0, 1]
    assert trial.covariates["code"].tolist() == ["5", None, "7"]
    pd.testing.assert_frame_equal(frame, before)


def test_one_workbook_with_titles_and_remarks(load, links, tmp_path):
    units = [["My trial"], [], [None, "ID", "w", "y"], [None, 1, True, "2,5"], [None, 2, False, 3]]
    path = workbook(tmp_path / "b.xlsx", Readme=[["Hello"]], Units=units, Links=[[2, 1]])
    trial = load(path, path, directed=True)
    assert trial.outcome.tolist() == [2.5, 3]
    assert links(trial) == [(2, 1)]


def test_rival_sheets_need_the_option(load, links, tmp_path):
    first, second = ([["id", "w", "y"], [1, 1, y], [2, 0, 0]] for y in (5, 6))
    path = workbook(tmp_path / "b.xlsx", One=first, Two=second, Links=[[1, 2]])
    with pytest.raises(lg.InputError, match=r'"One", "Two".*--sheet'):
        load(path)
    with pytest.raises(lg.InputError, match="Choices: One, Two, Links"):
        load(path, sheet="Three")
    trial = load(path, path, sheet="two,links")
    assert trial.outcome.tolist() == [6, 0]
    assert links(trial) == [(1, 2)]
