"""The packages under plugins/, by name and in worker processes."""

import json
import subprocess
import sys

import pytest

import localglobal as lg

for module in ("anderson", "hajek", "spatial"):
    pytest.importorskip(f"localglobal_{module}", reason="install the packages under plugins/")

STUDY = """
scenario = "fixed-index"
estimators = ["hajek"]
replications = 8
graphon = "spatial:scale=0.2"
solver = "anderson"
exposure = "distance-ring:outer=0.15"
parameters = { n = 200 }
"""


def test_flags_with_workers_and_a_study_file_give_the_same_run(cli, empty_folder):
    flags = "--graphon spatial:scale=0.2 --solver anderson --exposure distance-ring:outer=0.15"
    run = "run fixed-index --set n=200 --estimators hajek --reps 8 --format json"
    (empty_folder / "study.toml").write_text(STUDY)
    by_flags = cli(f"{run} {flags} --jobs 2 --out a.nc").records
    by_file = cli("run study.toml --format json").records
    assert by_flags[0]["failures"] == 0
    assert by_flags[0]["mean"] == by_file[0]["mean"] != cli(run).records[0]["mean"]
    assert "localglobal-spatial" in json.loads(lg.load("a.nc").attrs["plugin_versions"])


def test_the_list_names_each_plugin():
    command = [sys.executable, "-m", "localglobal", "list", "--format", "json"]
    parts = {part["name"]: part["plugin"] for part in json.loads(subprocess.check_output(command))}
    assert (parts["anderson"], parts["newton"]) == ("localglobal-anderson", "localglobal")
