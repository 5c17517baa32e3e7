"""Choose the plots that suit a result, and save them as one figure."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from localglobal.core.errors import InputError, warn
from localglobal.io.atomic import PathLike, replacing, writable
from localglobal.report import contrast_plots, effect_plots, run_plots
from localglobal.report.runs import Runs
from localglobal.report.series import Series
from localglobal.report.style import COLOURS, plain, plain_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_MOST_PANELS = 12


def check_plot_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot draw to {path}. End its name with .png, .svg or .pdf.")
    writable(path)


def plot(
    result: Runs, path: PathLike | None = None, *, where: Mapping[str, Any] | None = None
) -> "Figure":
    """A figure that suits runs, or the result of `estimate`, `audit` or `policy_curve`.

    It needs no display, and is saved as PNG, SVG or PDF if `path` is given.
    """
    from matplotlib.figure import Figure

    if path is not None:
        check_plot_path(path)
    figure = Figure(layout="constrained")
    names = set(result.data_vars) if isinstance(result, xr.Dataset) else set()
    if not isinstance(result, xr.Dataset) or "status" in names:
        _draw_runs(figure, run_plots.estimated(result, where))
    elif "contrast" in names:
        contrast_plots.draw_contrasts(figure, result)
    elif "reason" in names:
        figure.set_size_inches(7, 1 + 0.32 * result["estimate"].size)
        effect_plots.plot_estimates(result, ax=figure.subplots())
    elif "pseudo_true" in names:
        figure.set_size_inches(7.5, 1.2 + 0.32 * result["oracle"].size)
        effect_plots.plot_audit(result, ax=figure.subplots())
    elif "pi" in result.dims and "mean_outcome" in names:
        figure.set_size_inches(9.5, 3.6)
        left, right = figure.subplots(1, 2)
        plain_axes(left).plot(result["pi"], result["mean_outcome"], color=COLOURS["total"])
        left.set(xlabel="treatment probability", ylabel="mean outcome")
        effect_plots.plot_policy(result, ax=right)
    else:
        raise InputError("plot draws runs, or the result of estimate, audit or policy_curve.")
    if path is not None:
        with replacing(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
    return figure


def _draw_runs(figure: "Figure", found: list[Series]) -> None:
    steps = {name: {s.cell[name] for s in found} - {None} for name in found[0].cell}
    swept = [name for name, values in steps.items() if len(values) > 1]
    # The horizontal axis is n if it is swept, else the numeric parameter with the most values.
    along = max(
        swept,
        key=lambda name: (
            name == "n",
            not any(isinstance(v, str) for v in steps[name]),
            len(steps[name]),
        ),
        default=None,
    )
    panels = _by_effect(found) if along is None else _by_other_parameters(found, along, swept)
    columns = min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    coverage_height = 0.7 + 0.2 * len({(s.run, s.estimator, s.effect) for s in found})
    width = 4.6 if along is None else 6.6 if along == "n" else 5.6
    figure.set_size_inches(max(7.0, width * columns), 2.9 * rows + coverage_height)
    top, bottom = figure.subfigures(
        2, 1, height_ratios=[2.9 * rows, coverage_height], squeeze=False
    )[:, 0]
    for k, (title, members) in enumerate(panels.items()):
        ax = plain_axes(top.add_subplot(rows, columns, k + 1))
        if along is None:
            run_plots.draw_distribution(members, title, ax)
        else:
            (run_plots.draw_mse if along == "n" else run_plots.draw_sweep)(members, along, ax)
            ax.set_title(plain(title), size="medium", loc="left")
    run_plots.draw_coverage(found, plain_axes(bottom.subplots()))


def _by_effect(found: list[Series]) -> dict[str, list[Series]]:
    return {one.effect: [s for s in found if s.effect == one.effect] for one in found}


def _by_other_parameters(
    found: list[Series], along: str, swept: list[str]
) -> dict[str, list[Series]]:
    moving = run_plots.moving_with(found, along)
    others = [name for name in swept if name not in moving]
    panels: dict[str, list[Series]] = {}
    for series in found:
        if (cell := series.cell)[along] is not None:
            title = ", ".join(f"{name}={cell[name]}" for name in others if cell[name] is not None)
            panels.setdefault(title, []).append(series)
    if len(panels) > _MOST_PANELS:
        warn(f"The plot shows {_MOST_PANELS} of {len(panels)} panels. Choose others with --where.")
    return dict(list(panels.items())[:_MOST_PANELS])
