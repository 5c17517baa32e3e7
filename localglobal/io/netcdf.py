"""Runs as netCDF-4 files."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from localglobal.core.errors import InputError
from localglobal.io.atomic import PathLike, replacing
from localglobal.io.progress import progress_path

FORMAT_VERSION = 2
RUN_DIMS = ("replication", "estimator", "effect")
_REQUIRED = ("estimate", "std_error", "lower", "upper", "truth", "truth_error", "status", "message")
_OTHER_FORMATS = (".csv", ".tsv", ".json", ".xlsx", ".parquet", ".toml", ".png", ".svg", ".pdf")


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"A run is saved as netCDF, so end {path} with .nc. For a table use --format, and for "
            "a figure --plot."
        )


def save(run: xr.Dataset, path: PathLike) -> None:
    """Write a run, or any result, as netCDF-4. A failed write leaves an earlier file whole."""
    if not isinstance(run, xr.Dataset):
        raise InputError(f"save takes a Dataset and then a path, not {type(run).__name__}.")
    check_name(path)
    checksums = {
        name: {"fletcher32": True}
        for name, variable in run.data_vars.items()
        if variable.dtype.kind in "fi" and variable.ndim and variable.size
    }
    with replacing(path) as temporary:
        try:
            run.drop_encoding().to_netcdf(temporary, engine="netcdf4", encoding=checksums)
        except (TypeError, ValueError) as error:
            raise InputError(f"netCDF cannot hold this Dataset: {error}") from error


def load(path: PathLike) -> xr.Dataset:
    """Read a finished run into memory. Nothing in the file is executed."""
    file = Path(path).expanduser()
    if not file.is_file():
        if progress_path(file).is_file():
            raise InputError(f"{path} is not finished. Repeat its run command to resume it.")
        raise InputError(f"There is no file {path}. Make one with: localglobal run --out FILE.")
    try:
        run = xr.load_dataset(file.resolve(), engine="netcdf4")
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not a finished run: it is damaged, cut short or not netCDF. "
            "Copy it again, or repeat the run."
        ) from error
    return as_run(run, str(path))


def as_run(run: xr.Dataset, name: str) -> xr.Dataset:
    """The run in today's format, once it is known to be one."""
    version = run.attrs.get("format_version")
    if str(version).isdigit() and int(str(version)) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this localglobal reads up to "
            f"{FORMAT_VERSION}. Upgrade localglobal."
        )
    lacking = [key for key in (*_REQUIRED, *RUN_DIMS) if key not in run.variables]
    try:
        lacking += [key for key in ("parameters", "sweep", "seed") if key not in definition(run)]
    except (KeyError, TypeError, ValueError):
        lacking.append("definition")
    if str(version) not in ("1", "2"):
        lacking.append("format_version")
    if lacking:
        raise InputError(f"{name} is not a localglobal run: it has no {', '.join(lacking)}.")
    return _from_format_1(run) if str(version) == "1" else run


def _from_format_1(run: xr.Dataset) -> xr.Dataset:
    """It held one truth, which was the finite one only where it had been simulated."""
    simulated = run.get("truth_method", "") == "monte-carlo"
    return run.assign(
        finite_truth=run["truth"].where(simulated), finite_error=run["truth_error"].where(simulated)
    ).assign_attrs(format_version=2)


def definition(run: xr.Dataset) -> dict[str, Any]:
    study: dict[str, Any] = json.loads(run.attrs["definition"])
    return study
