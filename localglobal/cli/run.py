from pathlib import Path
from typing import Annotated

import typer

import localglobal as lg
from localglobal.cli import options
from localglobal.cli.compare import Against, Truth, show_scores
from localglobal.cli.console import interruptible
from localglobal.cli.estimate import show_estimates
from localglobal.cli.options import text_option


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO|STUDY.toml", help="A scenario's name or file, or a study file."
        ),
    ],
    settings: options.Settings = None,
    sweep: Annotated[
        list[str] | None, text_option("K=V1,V2", "Sweep a parameter. Repeatable.")
    ] = None,
    estimators: Annotated[
        str | None,
        text_option(
            "A,B", "Names, with options as in park-yang:rank=2. Default: park-yang,adjusted."
        ),
    ] = None,
    reps: Annotated[int | None, text_option("N", "Replications. Default: 500.")] = None,
    seed: Annotated[
        int | None, text_option("S", "Seed of every random stream. Default: 0.")
    ] = None,
    graphon: options.Graphon = None,
    solver: options.Solver = None,
    design: options.Design = None,
    exposure: options.Exposure = None,
    jobs: options.Jobs = 1,
    scheduler: Annotated[str | None, text_option("ADDRESS", "Run on this Dask scheduler.")] = None,
    out: Annotated[
        Path | None, text_option("RUN.nc", "Save here; repeat to resume or extend.")
    ] = None,
    overwrite: options.Overwrite = False,
    replay: Annotated[
        int | None, text_option("K", "Run replication K alone, and show any traceback.")
    ] = None,
    against: Against = Truth.finite,
    plot: options.Plot = None,
    style: options.Format = options.Style.table,
) -> None:
    """Simulate many trials, and score the estimators."""
    from localglobal.report.runs import open_runs
    from localglobal.studies.study import study_of

    options.check_plot(plot, out)
    parameters = options.parameters(
        settings, graphon=graphon, solver=solver, design=design, exposure=exposure
    )
    build = lg.read_study if scenario.lower().endswith(".toml") else study_of
    study = build(scenario, parameters, options.lists(sweep))
    study = study.given(estimators=estimators, replications=reps, seed=seed)
    if replay is not None:
        _replay(study, replay, style)
        return
    with interruptible(resumable=out is not None) as progress:
        run = lg.simulate(
            study, jobs=jobs, scheduler=scheduler, out=out, overwrite=overwrite, progress=progress
        )
    runs = open_runs(run if out is None else {out.name: run})
    show_scores(runs, against, style, ratios=False)
    if plot is not None:
        lg.plot(runs, plot)


def _replay(study: "lg.Study", replication: int, style: str) -> None:
    import traceback

    try:
        result = lg.replay(study, replication=replication)
    except Exception as error:
        if isinstance(error, lg.InputError) and not isinstance(error, lg.WiringError):
            raise
        traceback.print_exc()  # what a replay is for
        raise typer.Exit(1) from None
    show_estimates(result, style)
