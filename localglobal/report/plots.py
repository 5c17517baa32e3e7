"""Plots. Each takes Matplotlib axes (or makes some) and returns them."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from localglobal.core.errors import InputError, unknown_name
from localglobal.report.runs import Runs, open_runs, select
from localglobal.report.summary import Series, mse_slope, series_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = {
    "direct": "#0072B2",
    "local": "#E69F00",
    "global": "#009E73",
    "total": "#555555",
    "indirect": "#CC79A7",
}
_MARKERS = "os^Dv<>P"
_LINES = ("-", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_RULE = {"color": "0.75", "linewidth": 0.8, "zorder": 0}


def plain(text: object) -> str:
    """Users' text, which Matplotlib would otherwise read as mathematics or hide."""
    return str(text).replace("$", r"\$")


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def estimated(runs: Runs, where: Mapping[str, Any] | None = None) -> list[Series]:
    found = [s for s in series_of(select(open_runs(runs), where, None, None)) if len(s.estimate)]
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


def _legend(ax: "Axes", entries: Mapping[str, Mapping[str, Any]], **options: Any) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **style) for style in entries.values()]
    ax.legend(handles, list(entries), fontsize="small", frameon=False, **options)


def _style(k: int) -> dict[str, Any]:
    return {
        "marker": _MARKERS[k % len(_MARKERS)],
        "markersize": 4.5,
        "linestyle": _LINES[k % len(_LINES)],
        "fillstyle": "none" if k % 2 else "full",
    }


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
    ax = _axes(ax)
    truths = {series.truth for series in found if not math.isnan(series.truth)}
    # A weak instrument's few wild estimates would otherwise squeeze the rest into one bar.
    ends = np.array([np.quantile(series.estimate, [0.002, 0.998]) for series in found])
    low, high = min([ends.min(), *truths]), max([ends.max(), *truths])
    margin = 0.03 * (high - low) or 0.5
    bins = np.linspace(low - margin, high + margin, 42)
    entries: dict[str, dict[str, Any]] = {}
    for k, (label, (series, *_)) in enumerate(_grouped(found).items()):
        counts = np.histogram(series.estimate, bins)[0]
        entries[label] = {"color": COLOURS[effect], "linestyle": _LINES[k % len(_LINES)]}
        ax.stairs(counts / max(counts.max(), 1), bins, linewidth=1.5, **entries[label])
        ax.stairs(counts / max(counts.max(), 1), bins, fill=True, alpha=0.12, color=COLOURS[effect])
    entries["truth"] = {"color": "black", "linestyle": "--", "linewidth": 1}
    for truth in truths:
        ax.axvline(truth, ymax=0.85, **entries["truth"])
    ax.set(
        xlabel=f"{effect} effect", ylabel="frequency, relative to peak", yticks=[], ylim=(0, 1.3)
    )
    _legend(ax, entries, loc="upper center", ncols=3 if len("".join(entries)) < 32 else 2)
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
    ax = _axes(ax)
    effects: dict[str, dict[str, Any]] = {}
    others: dict[str, dict[str, Any]] = {}
    for k, label, effect, curve in _curves(estimated(runs, where), parameter):
        x = [plain(v) if isinstance(v := s.cell[parameter], str) else v for s in curve]
        mean, error = (
            np.array([s.measures[name] for s in curve]) for name in ("mean", "mean_mcse")
        )
        style = _style(k) | {"linestyle": "none"}
        ax.plot(x, [s.truth for s in curve], "--", color=COLOURS[effect], linewidth=1)
        ax.errorbar(
            x, mean, 2 * np.nan_to_num(error), color=COLOURS[effect], elinewidth=0.8, **style
        )
        effects[effect], others[label] = {"color": COLOURS[effect]}, {"color": "black", **style}
    others["truth"] = {"color": "black", "linestyle": "--", "linewidth": 1}
    ax.axhline(0, **_RULE)
    ax.set(xlabel=plain(parameter), ylabel="mean estimate")
    _legend(ax, effects | others, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_mse(
    runs: Runs,
    parameter: str = "n",
    *,
    where: Mapping[str, Any] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Mean squared error against a swept parameter on log-log axes, with fitted slopes."""
    ax = _axes(ax)
    entries = {}
    for k, label, effect, curve in _curves(estimated(runs, where), parameter):
        if any(isinstance(s.cell[parameter], str) or s.cell[parameter] <= 0 for s in curve):
            raise InputError(
                f"A log-log plot needs positive numbers for {parameter}. Use plot_sweep."
            )
        x = np.array([series.cell[parameter] for series in curve], dtype=float)
        mse = np.array([series.measures["rmse"] ** 2 for series in curve])
        slope, style = mse_slope(curve, parameter)[0], {"color": COLOURS[effect], **_style(k)}
        ax.plot(x, mse, **(style | {"linestyle": "none"}))
        if (mse > 0).all() and not math.isnan(slope):
            fitted = np.exp(np.log(mse).mean() + slope * (np.log(x) - np.log(x).mean()))
            ax.plot(x, fitted, **(style | {"marker": "none", "linewidth": 1}))
        entries[f"{label}, {effect}: {slope:.2f}"] = style
    ax.set(xscale="log", yscale="log", xlabel=plain(parameter), ylabel="mean squared error")
    _legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), title="fitted slope")
    return ax


def _rows(ax: "Axes", labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def plot_coverage(
    runs: Runs, *, where: Mapping[str, Any] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The coverage of 95% intervals, one point a cell, with two Monte Carlo errors."""
    found, ax = estimated(runs, where), _axes(ax)
    labels = []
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
                    xerr=2 * error,
                    fmt="o",
                    color=colour,
                    markersize=4,
                    elinewidth=0.7,
                )
                labels.append(f"{label}: {effect}")
    ax.axvline(0.95, color="black", linestyle="--", linewidth=1)
    _rows(ax, labels)
    ax.set(xlabel="coverage of 95% intervals")
    return ax


def plot_estimates(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """The decomposition from `estimate`, with 95% intervals. An unbounded one ends in arrows."""
    ax = _axes(ax)
    numbers = np.concatenate(
        [[0.0], *(result[name].values.ravel() for name in ("estimate", "lower", "upper"))]
    )
    numbers = numbers[np.isfinite(numbers)]
    margin = 0.08 * float(np.ptp(numbers)) or 1.0
    left, right = numbers.min() - margin, numbers.max() + margin
    labels: list[str] = []
    for label in result["estimator"].values:
        for effect in result["effect"].values:
            one, row = result.sel(estimator=label, effect=effect), len(labels)
            labels.append(plain(f"{label}: {effect}"))
            if one["estimate"].isnull():
                ax.text(
                    (left + right) / 2, row, "not estimated", color="0.45", ha="center", va="center"
                )
                continue
            ends = np.array([float(one["lower"]), float(one["upper"])])
            ax.plot(np.clip(ends, left, right), [row, row], color=COLOURS[effect], linewidth=2)
            ax.plot(float(one["estimate"]), row, "o", color=COLOURS[effect])
            for end, edge, arrow in zip(ends, (left, right), "<>", strict=True):
                if np.isinf(end):
                    ax.plot(edge, row, arrow, color=COLOURS[effect], clip_on=False)
    ax.axvline(0, **_RULE)
    _rows(ax, labels)
    ax.set(xlim=(left, right), xlabel="estimate and 95% interval")
    return ax


def plot_audit(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """Each mapping's pseudo-true effects beside the oracle, from `audit` or `pseudo_true`."""
    ax = _axes(ax)
    if "exposure" not in result.dims:
        result = result.expand_dims(exposure=["mapping"])
    labels: list[str] = []
    oracle = {
        "marker": "|",
        "markersize": 14,
        "markeredgewidth": 2,
        "color": "black",
        "linestyle": "none",
    }
    for effect in result["effect"].values:
        for mapping in result["exposure"].values:
            one, row = result.sel(exposure=mapping, effect=effect), len(labels)
            truth, value = float(one["oracle"]), float(one["pseudo_true"])
            ax.plot(
                [truth, value],
                [row, row],
                color=COLOURS[effect],
                alpha=0.3,
                linewidth=5,
                solid_capstyle="butt",
            )
            ax.errorbar(
                value,
                row,
                xerr=2 * float(one["pseudo_true_std_error"]),
                fmt="o",
                color=COLOURS[effect],
            )
            ax.plot(truth, row, **oracle)
            flag = " (sign can flip)" if one["sign_verdict"] == "can flip" else ""
            labels.append(plain(f"{effect}: {mapping}{flag}"))
    ax.axvline(0, **_RULE)
    _rows(ax, labels)
    ax.set(xlabel="effect")
    entries = {
        "pseudo-true": {"marker": "o", "color": "0.3", "linestyle": "none"},
        "oracle": oracle,
    }
    _legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def plot_policy(curve: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """The effects against the treatment probability, from `policy_curve`."""
    ax = _axes(ax)
    for effect in curve["effect"].values:
        value, error = (curve[name].sel(effect=effect).values for name in ("truth", "error"))
        ax.plot(curve["pi"], value, color=COLOURS[effect], label=effect)
        ax.fill_between(
            curve["pi"],
            value - 2 * error,
            value + 2 * error,
            color=COLOURS[effect],
            alpha=0.2,
            linewidth=0,
        )
    ax.axhline(0, **_RULE)
    ax.set(xlabel="treatment probability", ylabel="effect")
    ax.legend(fontsize="small", frameon=False)
    return ax
