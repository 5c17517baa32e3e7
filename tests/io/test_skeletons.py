import subprocess
import sys

import pytest


@pytest.mark.parametrize("kind", ["scenario", "plugin"])
def test_a_skeleton_passes_its_own_test_and_is_never_overwritten(kind, cli):
    assert cli(f"new {kind} my-idea").status == 0
    where = "my-idea" if kind == "plugin" else "."
    done = subprocess.run([sys.executable, "-m", "pytest", where], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    again = cli(f"new {kind} my-idea")
    assert again.status == 2 and "exists" in again.err


def test_a_scenario_file_runs_in_workers_without_packaging(cli):
    cli("new scenario my-idea")
    command = "run my_idea.py --set n=300 --sweep sharing=0,1 --reps 6 --format json"
    records = cli(f"{command} --jobs 2").records
    assert records == cli(command).records
    assert [r["truth"] for r in records if r["effect"] == "local"] == pytest.approx([0, 0, 1, 1])


@pytest.mark.parametrize("name", ["../up", "2nd", "class", "numpy"])
def test_a_name_that_cannot_work_is_refused(name, cli, empty_folder):
    assert cli(f"new scenario {name}").status == 2 and not list(empty_folder.iterdir())
