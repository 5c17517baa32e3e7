"""Summarise and compare runs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from localglobal.core.arrays import Array, Indices
from localglobal.io.definition import differences, show
from localglobal.io.netcdf import RUN_DIMS, definition
from localglobal.report.measures import MEASURES, measure, rmse_ratio
from localglobal.report.runs import (
    Names,
    Runs,
    as_label,
    open_runs,
    select,
    swept_dims,
    swept_parameters,
)

_COUNTS = ("replications", "failures", "failures_mcse")
_RATIO = ("rmse_ratio", "rmse_ratio_lower", "rmse_ratio_upper")
_COLUMNS = ("truth", *MEASURES, *(f"{name}_mcse" for name in MEASURES), *_COUNTS, *_RATIO)
RESERVED_NAMES = frozenset(
    (*_COLUMNS, *RUN_DIMS, "run", "reference", "paired", "estimate", "std_error", "lower", "upper")
) | {"status", "message", "message_text", "message_id", "truth_error", "truth_method"}


@attrs.frozen(eq=False)
class Series:
    """One estimator's estimates of one effect in one cell, without the failed replications."""

    run: str
    cell: dict[str, Any]
    estimator: str
    effect: str
    seed: str
    replication: Indices
    estimate: Array
    truth: float
    measures: dict[str, float]


def series_of(runs: Mapping[str, xr.Dataset]) -> list[Series]:
    """A parameter that only some runs sweep takes its fixed value in the others."""
    names = list(dict.fromkeys(name for run in runs.values() for name in swept_parameters(run)))
    return [series for label, run in runs.items() for series in _series(label, run, names)]


def _series(label: str, run: xr.Dataset, names: list[str]) -> Iterator[Series]:
    dims, study = swept_dims(run), definition(run)
    run = run.transpose(*dims, "estimator", "effect", "replication", ...)

    def values(name: str, like: str) -> Any:
        return run[name].broadcast_like(run[like]).transpose(*run[like].dims).values

    columns = [run[name].values for name in ("estimate", "std_error", "lower", "upper")]
    truths, errors, failed = (
        values(name, "estimate") for name in ("truth", "truth_error", "status")
    )
    coords = {
        name: (dims.index(str(run[name].dims[0])), run[name].values.tolist())
        for name in swept_parameters(run)
    }
    fixed = {name: as_label(value) for name, value in study["parameters"].items()}
    estimators, effects, numbers = (
        run[dim].values for dim in ("estimator", "effect", "replication")
    )
    for index in np.ndindex(columns[0].shape[:-1]):
        here = fixed | {name: labels[index[axis]] for name, (axis, labels) in coords.items()}
        given = np.isfinite(columns[0][index])
        truth, total = float(truths[index][0]), len(given)
        # An effect that an estimator never gives is not a failure; one that it sometimes does is.
        failures = int((~given).sum() if given.any() else (failed[index] != 0).sum())
        kept = [column[index][given] for column in columns]
        measures = measure(kept[0], kept[1], kept[2], kept[3], truth, float(errors[index][0])) | {
            "replications": total,
            "failures": failures,
            "failures_mcse": math.sqrt(failures * (1 - failures / total)),
        }
        cell = {name: here.get(name) for name in names}
        estimator, effect = str(estimators[index[-2]]), str(effects[index[-1]])
        yield Series(
            label, cell, estimator, effect, study["seed"], numbers[given], kept[0], truth, measures
        )


def records_of(found: list[Series]) -> list[dict[str, Any]]:
    """One flat record a series, with its RMSE ratio to a reference in the same cell.

    The reference is the same estimator in the earliest run that has it, or else the first
    estimator of all.
    """
    earlier: dict[tuple[Any, ...], list[Series]] = {}
    records = []
    for series in found:
        peers = earlier.setdefault((series.effect, *series.cell.values()), [])
        alike = [peer for peer in peers if peer.estimator == series.estimator]
        record = {"run": series.run, **series.cell, "estimator": series.estimator}
        record |= {"effect": series.effect, "truth": series.truth, **series.measures}
        record |= dict.fromkeys((*_RATIO, "reference", "paired"))
        if len(series.estimate):
            if peers:
                record |= _against(series, (alike or peers)[0])
            peers.append(series)
        records.append(record)
    return records


def _against(series: Series, reference: Series) -> dict[str, Any]:
    errors, others = series.estimate - series.truth, reference.estimate - reference.truth
    _, mine, theirs = np.intersect1d(series.replication, reference.replication, return_indices=True)
    paired = series.seed == reference.seed and len(mine) > 1
    if paired:
        errors, others = errors[mine], others[theirs]
    ratio = dict(zip(_RATIO, rmse_ratio(errors, others, paired), strict=True))
    return ratio | {"reference": f"{reference.run}: {reference.estimator}", "paired": paired}


def mse_slope(curve: list[Series], parameter: str = "n") -> tuple[float, float]:
    """The least-squares slope of log MSE on the log of a parameter, and its Monte Carlo error."""
    usable = [s for s in curve if s.measures["rmse"] > 0 and s.cell[parameter] > 0]
    if len(usable) < 2:
        return math.nan, math.nan
    x = np.log([series.cell[parameter] for series in usable])
    rmse, error = (np.array([s.measures[name] for s in usable]) for name in ("rmse", "rmse_mcse"))
    weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    return float(weights @ (2 * np.log(rmse))), float(np.linalg.norm(weights * 2 * error / rmse))


def describe_differences(runs: Mapping[str, xr.Dataset]) -> list[str]:
    changes = differences([definition(run) for run in runs.values()])
    changes.pop("sweep", None)  # the swept parameters show it
    lengths = [run.sizes["replication"] for run in runs.values()]
    if len(set(lengths)) > 1:
        changes["replications"] = lengths
    return [
        f"{key}: " + "; ".join(f"{show(v)} in {label}" for label, v in zip(runs, row, strict=True))
        for key, row in changes.items()
    ]


def compare(
    *runs: Runs,
    where: Mapping[str, Any] | None = None,
    estimators: Names = None,
    effects: Names = None,
) -> xr.Dataset:
    """Bias, SD, RMSE, coverage and more, over (run, each swept parameter, estimator, effect).

    Each run is a Dataset or a path; a dict labels them. Every measure has a ``_mcse``, its Monte
    Carlo error. ``rmse_ratio`` and its 95% interval are relative to ``reference``, pair by pair
    where ``paired``. `where` keeps some values of parameters. The attribute ``differences`` says
    how the runs' definitions differ, and combinations that no run has are NaN.
    """
    chosen = select(open_runs(runs), where, estimators, effects)
    table = pd.DataFrame(records_of(series_of(chosen)))
    table["reference"] = table["reference"].fillna("")
    table = table.astype(dict.fromkeys((*_COLUMNS, "paired"), float))
    parameters = [name for name in table.columns if name not in RESERVED_NAMES]
    # A parameter that moves with another is a variable, not a dimension, unless it is needed.
    leading = [name for name in parameters if any(name in run.dims for run in chosen.values())]
    if table.duplicated(["run", *leading, "estimator", "effect"]).any():
        leading = parameters
    dims = ["run", *leading, "estimator", "effect"]
    steps, labels = zip(
        *(pd.factorize(table[dim], use_na_sentinel=False) for dim in dims), strict=True
    )
    variables = {}
    for name in table.columns.drop(dims):
        numeric = table[name].dtype.kind in "fib"
        values = np.full(
            [len(axis) for axis in labels], np.nan if numeric else "", float if numeric else object
        )
        values[steps] = table[name] if numeric else table[name].map(show)
        variables[name] = dims, values
    return xr.Dataset(
        variables,
        coords={
            dim: np.array(axis.tolist()) if axis.dtype.kind in "fib" else [show(v) for v in axis]
            for dim, axis in zip(dims, labels, strict=True)
        },
        attrs={"differences": "\n".join(describe_differences(chosen))},
    )
