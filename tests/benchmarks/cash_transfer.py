"""A whole cash-transfer replication, against one whose network uses the paper's dense recipe.

Run it with ``python tests/benchmarks/cash_transfer.py``.
"""

import runpy
import statistics
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

import localglobal as lg
from localglobal_scenarios.cash_transfer import cash_transfer

RECIPE = Path(__file__).parents[1] / "scenarios" / "cash_transfer" / "dense_recipe.py"
REPLICATIONS = 15
TARGET = 10


def replication_seconds(world: lg.World, estimator: lg.Estimator, replication: int) -> float:
    start = time.process_time()
    estimator.estimate(world.sample(1, replication))
    return time.process_time() - start


def main() -> list[tuple[str, float, str, bool]]:
    world = cash_transfer()
    dense = world.replace(network=runpy.run_path(str(RECIPE))["DenseNetwork"]())
    estimator = lg.part("estimator", "park-yang")
    with threadpool_limits(1):
        # Timing the two in turn lets a change in the machine's load reach both alike.
        ratio = statistics.median(
            replication_seconds(dense, estimator, k) / replication_seconds(world, estimator, k)
            for k in range(REPLICATIONS)
        )
    case = "cash-transfer replication, n = 2,000: dense recipe's time over ours"
    return [(case, ratio, f"at least {TARGET}", ratio >= TARGET)]


if __name__ == "__main__":
    for case, ratio, target, met in main():
        print(f"{case}: {ratio:.1f} (target {target}: {'met' if met else 'missed'})")
