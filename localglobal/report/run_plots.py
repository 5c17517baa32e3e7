"""Plots of runs. Each takes Matplotlib axes (or makes some) and returns them."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from localglobal.core.errors import InputError, unknown_name
from localglobal.report.runs import Runs, open_runs, select
from localglobal.report.series import Series, series_of
from localglobal.report.style import (
    COLOURS,
    LINES,
    ZERO_RULE,
    add_legend,
    label_rows,
    line_style,
    plain,
    plain_axes,
)
from localglobal.report.summary import mse_slope

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def estimated(runs: Runs, where: Mapping[str, Any] | None = None) -> list[Series]:
    found = [
        s
        for s in series_of(select(open_runs(runs), where, None, None), "finite")
        if len(s.estimate)
    ]
    if not found:
        raise InputError("There is nothing to plot: no effect was estimated.")
    return found


def _grouped(found: list[Series], along: Iterable[str] = ()) -> dict[str, list[Series]]:
    """Series by whatever tells them apart, other than the effect and the parameters `along`."""
    facts = [
        [s.run, s.estimator, *(f"{k}={v}" for k, v in s.cell.items() if k not in along)]
        for s in found
    ]
    varying = [k for k, column in enumerate(zip(*facts, strict=True)) if len(set(column)) > 1] or [
        1
    ]
    groups: dict[str, list[Series]] = {}
    for series, row in zip(found, facts, strict=True):
        groups.setdefault(plain(", ".join(row[k] for k in varying)), []).append(series)
    return groups


def plot_distribution(
    runs: Runs, effect: str, *, where: Mapping[str, Any] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each estimator's sampling distribution of one effect, with the truth dashed."""
    everything = estimated(runs, where)
    found = [series for series in everything if series.effect == effect]
    if not found:
        raise InputError(
            unknown_name("estimated effect", effect, {s.effect: 0 for s in everything})
        )
    return draw_distribution(found, effect, plain_axes(ax))


def draw_distribution(found: list[Series], effect: str, ax: "Axes") -> "Axes":
    truths = {series.truth for series in found if not math.isnan(series.truth)}
    entries: dict[str, dict[str, Any]] = {}
    for k, (label, (series, *_)) in enumerate(_grouped(found).items()):
        # A weak instrument's few wild estimates would otherwise squeeze the rest into one bar.
        low, high = np.quantile(series.estimate, [0.002, 0.998])
        bars = min(40, math.ceil(2 * len(series.estimate) ** (1 / 3)))
        margin = 0.03 * (high - low) + 1e-9 * max(1, abs(high))
        counts, bins = np.histogram(series.estimate, bars, (low - margin, high + margin))
        heights = counts / max(counts.max(), 1)
        entries[label] = {"color": COLOURS[effect], "linestyle": LINES[k % len(LINES)]}
        ax.stairs(heights, bins, linewidth=1.5, **entries[label])
        if k == 0:  # estimators share the effect's colour, so fills that overlap would merge
            ax.stairs(heights, bins, fill=True, alpha=0.18, color=COLOURS[effect])
    entries["truth"] = {"color": "black", "linestyle": "--", "linewidth": 1}
    for truth in truths:
        ax.axvline(truth, ymax=0.85, **entries["truth"])
    ax.set(
        xlabel=f"{effect} effect", ylabel="frequency, relative to peak", yticks=[], ylim=(0, 1.3)
    )
    add_legend(ax, entries, loc="upper center", ncols=3 if len("".join(entries)) < 32 else 2)
    return ax


def _curves(found: list[Series], parameter: str) -> Iterable[tuple[int, str, str, list[Series]]]:
    if parameter not in found[0].cell:
        raise InputError(unknown_name("swept parameter", parameter, found[0].cell))
    found = [series for series in found if series.cell[parameter] is not None]
    for k, (label, group) in enumerate(_grouped(found, moving_with(found, parameter)).items()):
        for effect in COLOURS:
            if curve := [series for series in group if series.effect == effect]:
                if not isinstance(curve[0].cell[parameter], str):
                    curve.sort(key=lambda series: series.cell[parameter])
                yield k, label, effect, curve


def moving_with(found: list[Series], parameter: str) -> list[str]:
    """The parameter, and those whose value follows from its own."""
    steps = {series.cell[parameter] for series in found}
    return [
        name
        for name in found[0].cell
        if len({(s.cell[parameter], s.cell[name]) for s in found}) == len(steps)
    ]


def plot_sweep(
    runs: Runs, parameter: str, *, where: Mapping[str, Any] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Mean estimates along a swept parameter, with two Monte Carlo errors and the truth dashed."""
    return draw_sweep(estimated(runs, where), parameter, plain_axes(ax))


def draw_sweep(found: list[Series], parameter: str, ax: "Axes") -> "Axes":
    effects: dict[str, dict[str, Any]] = {}
    others: dict[str, dict[str, Any]] = {}
    for k, label, effect, curve in _curves(found, parameter):
        x = [plain(v) if isinstance(v := s.cell[parameter], str) else v for s in curve]
        mean, error = (
            np.array([s.measures[name] for s in curve]) for name in ("mean", "mean_mcse")
        )
        style: dict[str, Any] = line_style(k) | {"linestyle": "none"}
        ax.plot(x, [s.truth for s in curve], "--", color=COLOURS[effect], linewidth=1)
        ax.errorbar(
            x, mean, 2 * np.nan_to_num(error), color=COLOURS[effect], elinewidth=0.8, **style
        )
        effects[effect], others[label] = {"color": COLOURS[effect]}, {"color": "black", **style}
    others["truth"] = {"color": "black", "linestyle": "--", "linewidth": 1}
    ax.axhline(0, **ZERO_RULE)
    ax.set(xlabel=plain(parameter), ylabel="mean estimate")
    add_legend(ax, effects | others, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_mse(
    runs: Runs,
    parameter: str = "n",
    *,
    where: Mapping[str, Any] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Mean squared error against a swept parameter on log-log axes, with fitted slopes."""
    return draw_mse(estimated(runs, where), parameter, plain_axes(ax))


def draw_mse(found: list[Series], parameter: str, ax: "Axes") -> "Axes":
    entries = {}
    for k, label, effect, curve in _curves(found, parameter):
        if any(isinstance(s.cell[parameter], str) or s.cell[parameter] <= 0 for s in curve):
            raise InputError(
                f"A log-log plot needs positive numbers for {parameter}. Use plot_sweep."
            )
        x = np.array([series.cell[parameter] for series in curve], dtype=float)
        mse = np.array([series.measures["rmse"] ** 2 for series in curve])
        slope = mse_slope(curve, parameter)[0]
        style: dict[str, Any] = {"color": COLOURS[effect], **line_style(k)}
        ax.plot(x, mse, **style)[0].set_linestyle("none")
        if (mse > 0).all() and not math.isnan(slope):
            fitted = np.exp(np.log(mse).mean() + slope * (np.log(x) - np.log(x).mean()))
            ax.plot(x, fitted, color=style["color"], linestyle=style["linestyle"], linewidth=1)
        entries[f"{label}, {effect}" + ("" if math.isnan(slope) else f": {slope:.2f}")] = style
    ax.set(xscale="log", yscale="log", xlabel=plain(parameter), ylabel="mean squared error")
    steps = sorted({series.cell[parameter] for series in found} - {None})
    if steps[-1] < 10 * steps[0]:  # within a decade, the default labels run into each other
        ends = [steps[0], steps[-1]]
        ax.set_xticks(ends, [f"{step:,g}" for step in ends])
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    add_legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), title="fitted slope")
    return ax


def plot_coverage(
    runs: Runs, *, where: Mapping[str, Any] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The coverage of 95% intervals, one point a cell, with two Monte Carlo errors."""
    return draw_coverage(estimated(runs, where), plain_axes(ax))


def draw_coverage(found: list[Series], ax: "Axes") -> "Axes":
    labels: list[str] = []
    for label, group in _grouped(found, found[0].cell).items():
        for effect, colour in COLOURS.items():
            if cells := [series.measures for series in group if series.effect == effect]:
                share, error = (
                    np.array([c[name] for c in cells]) for name in ("coverage", "coverage_mcse")
                )
                offsets = np.linspace(-0.3, 0.3, len(cells) + 2)[1:-1]
                ax.errorbar(
                    share,
                    len(labels) + offsets,
                    xerr=np.minimum(2 * error, [share, 1 - share]),
                    fmt="o",
                    color=colour,
                    markersize=4,
                    elinewidth=0.7,
                )
                labels.append(f"{label}: {effect}")
    ax.axvline(0.95, color="black", linestyle="--", linewidth=1)
    label_rows(ax, labels)
    swept = [name for name in found[0].cell if len({series.cell[name] for series in found}) > 1]
    order = (
        f"\n(in each row, a point for each {', '.join(swept)}: first at the top)" if swept else ""
    )
    ax.set(xlabel=plain(f"coverage of 95% intervals{order}"))
    return ax
