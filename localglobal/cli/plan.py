from typing import Annotated

import typer

import localglobal as lg
from localglobal.cli import options
from localglobal.cli.console import show, tell


def command(
    scenario: options.Scenario,
    effect: Annotated[str, options.text_option("E", "direct, local, global or total.")],
    power: Annotated[float, typer.Option(help="The chance of detecting it at the 5% level.")] = 0.8,
    settings: options.Settings = None,
    design: options.Design = None,
    network: options.Network = None,
    estimator: Annotated[str, typer.Option(help="A name from 'list'.")] = "adjusted",
    max_n: Annotated[int, typer.Option(help="The largest trial to consider.")] = 200_000,
    tradeoffs: Annotated[
        bool, typer.Option("--tradeoffs", help="Print only the table of designs, in any format.")
    ] = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    style: options.Format = options.Style.table,
) -> None:
    """Find the trial size that detects an effect."""
    from localglobal.report.text import flat, plan_record, plan_text, tradeoffs_text

    world = options.world_of(scenario, settings, design=design, network=network)
    if not tradeoffs:
        found = lg.plan(
            world,
            effect,
            power,
            estimator=estimator,
            max_n=max_n,
            seed=seed,
            jobs=jobs,
            progress=tell,
        )
        show([plan_record(found)], style, lambda: plan_text(found) + "\n", found.attrs["note"])
    if tradeoffs or style == "table":
        designs = lg.tradeoffs(world, estimator=estimator, seed=seed, jobs=jobs)
        records = flat(designs, ["design", "effect"], ["pi", "perturbation", *map(str, designs)])
        show(records, style, lambda: tradeoffs_text(designs))
