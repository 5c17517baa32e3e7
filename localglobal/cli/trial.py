"""The flags that describe a trial's data and design, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import localglobal as lg
from localglobal.cli.options import text_option

if TYPE_CHECKING:
    from localglobal.model.experiment import Experiment

ReadTrial = Callable[[], "Experiment"]
Text = str | None


def _flags(
    units: Annotated[Path, typer.Argument(metavar="UNITS", help="A table with one row per unit.")],
    treatment: Annotated[str, text_option("COL", "0/1, yes/no or TRUE/FALSE.")],
    outcome: Annotated[str, text_option("COL", "Units without one still count as neighbours.")],
    design: Annotated[
        Text, text_option("NAME", "bernoulli (the default), complete, cluster or saturation.")
    ] = None,
    pi: Annotated[
        Text, text_option("NUMBER|COL", "The probability of treatment, or the saturation.")
    ] = None,
    strata: Annotated[Text, text_option("COL", "The blocks of the randomisation.")] = None,
    cluster: Annotated[
        Text, text_option("COL", "The randomised groups; without --design, the clusters of ols.")
    ] = None,
    arm: Annotated[Text, text_option("COL", "Each cluster's arm in a saturation design.")] = None,
    weight: Annotated[str, typer.Option(metavar="units|clusters", help="Which count alike.")] = (
        "units"
    ),
    id: Annotated[Text, text_option("COL", "The ids that the edge list uses.")] = None,
    edges: Annotated[Path | None, text_option("FILE", "The edge list or network file.")] = None,
    source: Annotated[Text, text_option("COL", "Who names. Default: the first column.")] = None,
    target: Annotated[Text, text_option("COLS", "Who is named; several for a wide list.")] = None,
    directed: Annotated[
        bool | None,
        typer.Option(
            "--directed/--undirected",
            help="Directed: a unit's neighbours are those it names. Default: undirected, unless "
            "a GraphML or Pajek file says otherwise.",
            show_default=False,
        ),
    ] = None,
    edge_weight: Annotated[Text, text_option("COL", "The edges' weights; 0 is no link.")] = None,
    distance: Annotated[Text, text_option("COL", "The edges' lengths, for --radius.")] = None,
    group: Annotated[Text, text_option("COL", "Neighbours are all who share a value.")] = None,
    coordinates: Annotated[Text, text_option("X,Y", "Places on a plane, for --radius.")] = None,
    lat_lon: Annotated[Text, text_option("LAT,LON", "Places in degrees; --radius in km.")] = None,
    radius: Annotated[float | None, text_option("R", "Neighbours are at most this far.")] = None,
    perturbation: Annotated[Text, text_option("COLS", "Price perturbations, one a good.")] = None,
    excess_demand: Annotated[Text, text_option("COLS", "Excess demands, one a good.")] = None,
    demand_spillover: Annotated[
        bool | None,
        typer.Option(
            help="Whether demand responds to neighbours' treatments. Default: it may.",
            show_default=False,
        ),
    ] = None,
    market: Annotated[
        Text, text_option("COL", "Separate markets, each with its own price.")
    ] = None,
    covariates: Annotated[
        Text, text_option("COLS", "Baseline covariates; text is categorical.")
    ] = None,
    categorical: Annotated[Text, text_option("COLS", "Covariates whose numbers are codes.")] = None,
    where: Annotated[
        list[str] | None, text_option("COL=VALUE", "Analyse only these units. Repeatable.")
    ] = None,
    rank: Annotated[int | None, text_option("R", "The network's rank, if it is known.")] = None,
    treated: Annotated[Text, text_option("VALUE", "The treatment's value that is 1.")] = None,
    success: Annotated[Text, text_option("VALUE", "The outcome's value that is 1.")] = None,
    codes: Annotated[Text, text_option("COLS", "Ignore these columns' value labels.")] = None,
    encoding: Annotated[Text, text_option("NAME", "Of text in files, such as cp1252.")] = None,
    decimal: Annotated[Text, text_option(".|,", "The decimal mark, if it is unclear.")] = None,
    sheet: Annotated[Text, text_option("NAME", "The sheet, or R data frame, to read.")] = None,
) -> None:
    """Each flag is the keyword of `Experiment.from_tables` that has its name."""


def with_trial(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, and as its first argument a function that reads the trial.

    The command can then check its own options before a large file is read.
    """
    shared = inspect.signature(_flags).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: given.pop(name) for name in shared}
        command(functools.partial(_read, flags), **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags


def _read(flags: dict[str, Any]) -> "Experiment":
    from localglobal.plugin.options import parse_assignments

    flags = flags | {"where": parse_assignments(flags["where"] or [])}
    return lg.Experiment.from_tables(**flags)
