"""From CSV files to estimates, at two sizes ten times apart.

Run it as ``python tests/benchmarks/large_input.py``; it takes a few minutes.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES = (100_000, 1_000_000)
EDGES_PER_UNIT = 10
ID_FORMATS = {"integer ids": "{}", "text ids": "H{:07d}"}
BLOCKS = 4


def write_trial(folder: Path, n: int, id_format: str) -> None:
    """A trial on a network of a few blocks, with its ids and its edges in random order."""
    rng = np.random.default_rng(n)
    ids = np.array([id_format.format(i) for i in rng.permutation(n) + 1], dtype=object)
    treatment, age = rng.integers(0, 2, n), rng.integers(18, 80, n)
    outcome = treatment + 0.02 * age + rng.normal(size=n)
    with (folder / "units.csv").open("w") as file:
        file.write("id,w,y,age\n")
        file.writelines(map("{},{},{:.6f},{}\n".format, ids, treatment, outcome, age))
    with (folder / "edges.csv").open("w") as file:
        file.write("source,target\n")
        for _ in range(EDGES_PER_UNIT):
            source, target = rng.integers(0, n, (2, n))
            same_block = target - target % BLOCKS + source % BLOCKS
            target = np.where(rng.random(n) < 0.8, same_block, target)
            file.writelines(map("{},{}\n".format, ids[source], ids[target]))


def measure(folder: Path) -> dict[str, float]:
    """Seconds and peak memory of this process, which must be a fresh one."""
    import localglobal as lg

    def run(place: Path) -> tuple[float, float]:
        start = time.perf_counter()
        trial = lg.Experiment.from_tables(
            place / "units.csv",
            place / "edges.csv",
            treatment="w",
            outcome="y",
            pi=0.5,
            covariates="age",
        )
        read = time.perf_counter()
        lg.estimate(trial)
        return read - start, time.perf_counter() - start

    run(folder / "warm-up")  # modules load on first use
    reading, total = run(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return {"reading": reading, "total": total, "gigabytes": gigabytes}


def measure_apart(n: int, id_format: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "warm-up").mkdir()
        write_trial(folder / "warm-up", 2_000, id_format)
        write_trial(folder, n, id_format)
        command = [sys.executable, __file__, name]
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout)


def main() -> list[tuple[str, float, str, bool]]:
    """Each case, its measurement, its target, and whether that was met."""
    results = []
    for kind, id_format in ID_FORMATS.items():
        small, large = (measure_apart(n, id_format) for n in SIZES)
        case = f"CSV to estimates, {kind}"
        memory, ratio = large["gigabytes"], large["total"] / small["total"]
        times = f"{large['total']:.1f} s (reading {large['reading']:.1f}) / {small['total']:.1f} s"
        results += [
            (f"{case}: peak GB at {SIZES[1]:,} units", memory, "< 4", memory < 4),
            # Ten would be exact proportion, but only the smaller trial fits in the CPU's cache.
            (f"{case}: time for ten times the input, {times}", ratio, "< 20", ratio < 20),
        ]
    return results


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(Path(sys.argv[1]))))
    else:
        outcomes = main()
        for case, measured, target, met in outcomes:
            print(f"{case}: {measured:.2f} (target {target}){'' if met else ' MISSED'}")
        sys.exit(not all(met for *_, met in outcomes))
