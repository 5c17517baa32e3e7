from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import localglobal as lg
from localglobal.cli import options
from localglobal.cli.console import show
from localglobal.cli.options import text_option

if TYPE_CHECKING:
    import xarray as xr


def command(
    units: Annotated[Path, typer.Argument(metavar="UNITS", help="A table with one row per unit.")],
    treatment: Annotated[str, text_option("COL", "0/1, yes/no or TRUE/FALSE.")],
    outcome: Annotated[str, text_option("COL", "Units without one still count as neighbours.")],
    pi: Annotated[str, text_option("NUMBER|COL", "The design's probability of treatment.")],
    id: Annotated[str | None, text_option("COL", "The ids that the edge list uses.")] = None,
    edges: Annotated[Path | None, text_option("FILE", "The edge list.")] = None,
    source: Annotated[
        str | None, text_option("COL", "Who names. Default: the first column.")
    ] = None,
    target: Annotated[
        str | None, text_option("COLS", "Who is named; several for a wide list.")
    ] = None,
    directed: Annotated[
        bool, typer.Option("--directed", help="A unit's neighbours are those it names.")
    ] = False,
    perturbation: Annotated[
        str | None, text_option("COLS", "Price perturbations, one a good.")
    ] = None,
    excess_demand: Annotated[str | None, text_option("COLS", "Excess demands, one a good.")] = None,
    demand_spillover: Annotated[
        bool | None,
        typer.Option(
            help="Whether demand responds to neighbours' treatments. Default: adjusted tests it.",
            show_default=False,
        ),
    ] = None,
    market: Annotated[
        str | None, text_option("COL", "Separate markets, each with its own price.")
    ] = None,
    covariates: Annotated[
        str | None, text_option("COLS", "Baseline covariates; text is categorical.")
    ] = None,
    categorical: Annotated[
        str | None, text_option("COLS", "Covariates whose numbers are codes.")
    ] = None,
    cluster: Annotated[str | None, text_option("COL", "Cluster the errors of ols.")] = None,
    where: Annotated[
        list[str] | None, text_option("COL=VALUE", "Analyse only these units. Repeatable.")
    ] = None,
    rank: Annotated[
        int | None, text_option("R", "Eigenvectors to balance. Default: from the spectrum.")
    ] = None,
    estimators: Annotated[str, typer.Option(metavar="A,B", help="Names from 'list'.")] = "adjusted",
    encoding: Annotated[str | None, text_option("NAME", "Of text files, such as cp1252.")] = None,
    decimal: Annotated[
        str | None, text_option(".|,", "The decimal mark, if it is unclear.")
    ] = None,
    sheet: Annotated[str | None, text_option("NAME", "The sheet of a workbook.")] = None,
    plot: options.Plot = None,
    style: options.Format = options.Style.table,
) -> None:
    """Estimate the effects in your own trial."""
    from localglobal.plugin.options import parse_assignments
    from localglobal.plugin.specs import named_estimators

    options.check_plot(plot)
    chosen = named_estimators(estimators)  # a misspelt name is found before a large file is read
    trial = lg.Experiment.from_tables(
        units,
        edges,
        id=id,
        treatment=treatment,
        outcome=outcome,
        pi=pi,
        source=source,
        target=target,
        directed=directed or None,
        perturbation=perturbation or (),
        excess_demand=excess_demand or (),
        covariates=covariates or (),
        categorical=categorical or (),
        market=market,
        cluster=cluster,
        where=parse_assignments(where or []),
        rank=rank,
        demand_spillover=demand_spillover,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    result = lg.estimate(trial, chosen)
    show_estimates(result, style)
    if plot is not None:
        lg.plot(result, plot)


def show_estimates(result: "xr.Dataset", style: str) -> None:
    from localglobal.report.text import estimate_records, estimates_text

    show(estimate_records(result), style, lambda: estimates_text(result), result.attrs["notes"])
