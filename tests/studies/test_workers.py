import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context

import pytest
import xarray as xr
from distributed import Client

import localglobal as lg

SCRIPT = """
import localglobal as lg
from threadpoolctl import threadpool_info

class Threads(lg.Estimator):
    def estimate(self, experiment):
        most = max(pool["num_threads"] for pool in threadpool_info())
        return lg.Estimates({"direct": lg.Estimate(most)})

lg.register("estimator", "threads", Threads)
run = lg.simulate("fixed-index", "threads", replications=4, jobs=2)
print(run["estimate"].sel(effect="direct").values.ravel().tolist())
"""


def study(**options):
    return lg.simulate("fixed-index", replications=60, sweep={"u": [0.2, 0.8]}, **options)


def test_processes_and_executors_give_the_serial_numbers():
    serial = study()
    xr.testing.assert_identical(study(jobs=2), serial)
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            xr.testing.assert_identical(study(executor=executor), serial)


def test_a_class_in_an_unguarded_script_runs_in_workers_on_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True)
    assert printed.strip() == "[1.0, 1.0, 1.0, 1.0]"


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback: its address, and the workers' processes."""
    contact = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *shared, "--scheduler-file", contact]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        deadline = time.monotonic() + 120
        while not contact.exists():
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        with Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, workers


def test_dask_gives_the_serial_numbers_although_a_worker_is_killed(cluster):
    address, workers = cluster
    killed_at = []

    def kill_one(done, total):
        if done >= 3 and not killed_at:
            workers[0].kill()
            killed_at.append(done)

    run = study(scheduler=address, progress=kill_one)
    assert killed_at[0] < 60
    xr.testing.assert_identical(run, study())
