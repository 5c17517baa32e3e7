from pathlib import Path
from typing import Annotated

import typer

import localglobal as lg
from localglobal.cli import options
from localglobal.core.progress import waiting


def command(
    scenario: options.Scenario,
    out: Annotated[Path, options.text_option("DIR", "Folder for units.csv and edges.csv.")],
    settings: options.Settings = None,
    graphon: options.Graphon = None,
    network: options.Network = None,
    solver: options.Solver = None,
    design: options.Design = None,
    exposure: options.Exposure = None,
    seed: options.Seed = 0,
    replication: Annotated[
        int, typer.Option(min=0, help="Which trial of a run with this seed.")
    ] = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Write one simulated trial as CSV files."""
    world = options.world_of(
        scenario,
        settings,
        graphon=graphon,
        network=network,
        solver=solver,
        design=design,
        exposure=exposure,
    )
    with waiting("drawing and writing the trial"):
        next_step = lg.save_trial(world.sample(seed, replication), out, overwrite=overwrite)
    print(f"Wrote {world.n:,} units. To estimate from them:\n{next_step}")
