from pathlib import Path
from typing import Annotated

import typer

import localglobal as lg
from localglobal.cli import options
from localglobal.cli.console import show
from localglobal.cli.options import text_option


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.nc...", help="Runs saved with --out.")],
    where: Annotated[
        list[str] | None, text_option("K=V1,V2", "Keep these values. Repeatable.")
    ] = None,
    estimators: Annotated[
        str | None, text_option("A,B", "Keep these estimators.", "--estimators", "--estimator")
    ] = None,
    effects: Annotated[
        str | None, text_option("A,B", "Keep these effects.", "--effects", "--effect")
    ] = None,
    plot: options.Plot = None,
    style: options.Format = options.Style.table,
) -> None:
    """Compare estimators across saved runs."""
    from localglobal.core.errors import warn
    from localglobal.plugin.options import split_outside_brackets
    from localglobal.report.messages import count_messages
    from localglobal.report.runs import open_runs, select
    from localglobal.report.summary import describe_differences, records_of, series_of
    from localglobal.report.text import comparison_text

    options.check_plot(plot, *runs)
    names = [
        None if text is None else split_outside_brackets(text, ",")
        for text in (estimators, effects)
    ]
    chosen = select(open_runs(runs), options.lists(where), names[0], names[1])
    records, differences = records_of(series_of(chosen)), describe_differences(chosen)
    notes = "\n".join(f"The runs differ in {difference}" for difference in differences)
    show(records, style, lambda: comparison_text(records, differences), notes)
    for label, run in chosen.items():
        for message in (*count_messages(run), *run.attrs.get("truth_note", "").splitlines()):
            warn(f"{label}: {message}")
    if plot is not None:
        lg.plot(chosen, plot)
