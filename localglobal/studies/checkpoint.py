"""Tie a run to its output path: resume it, extend it, or refuse a different study."""

import zipfile
from pathlib import Path
from typing import Any

import xarray as xr

from localglobal.core.errors import InputError
from localglobal.io.atomic import PathLike, writable
from localglobal.io.definition import differences, show
from localglobal.io.netcdf import check_name, load, save
from localglobal.io.netcdf import definition as definition_of
from localglobal.io.progress import Progress
from localglobal.studies.replication import Chunk
from localglobal.studies.results import Results

_REMEDY = "Choose another path, or replace it with --overwrite (overwrite=True in Python)."


class Checkpoint:
    """Holds the path's lock from construction until `close`."""

    def __init__(self, path: PathLike, definition: dict[str, Any], overwrite: bool) -> None:
        check_name(path)
        self._shown, self._path = Path(path), writable(path)
        self._definition, self._overwrite = definition, overwrite
        self._progress = Progress(self._path, overwrite)
        self._saved = 0

    def restore(self, results: Results) -> xr.Dataset | None:
        """Put what is already done into `results`, and return the finished run if there is one."""
        finished = None
        if self._path.exists() and not self._overwrite:
            try:
                finished = load(self._shown)
            except InputError as error:
                raise InputError(f"{error} {_REMEDY}") from error
            self._refuse_if_different(definition_of(finished), "a different study")
            if not results.holds(finished):
                raise InputError(f"{self._shown} holds only a part of its study. {_REMEDY}")
            results.add_run(finished)
            self._saved = finished.sizes["replication"]
        unfinished = self._progress.definition()
        if unfinished is None or (self._overwrite and differences([unfinished, self._definition])):
            self._progress.restart(self._definition)
            return finished
        self._refuse_if_different(unfinished, "the progress of a different, unfinished study")
        for start, content in self._progress.chunks():
            try:
                results.add(Chunk.from_bytes(start, content))
            except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
                continue  # a chunk that fails its checksum is simply computed again
        return finished

    def _refuse_if_different(self, saved: dict[str, Any], what: str) -> None:
        if changes := differences([saved, self._definition]):
            lines = [
                f"  {key}: {show(old)} there, {show(new)} here"
                for key, (old, new) in changes.items()
            ]
            lines = lines[:12]
            if any(key.endswith(".type") for key in changes):
                lines.append("A part's type differs when its class, or that class's code, changes.")
            raise InputError("\n".join([f"{self._shown} holds {what}:", *lines, _REMEDY]))

    def add(self, chunk: Chunk) -> None:
        self._progress.add(chunk.start, chunk.stop, chunk.to_bytes())

    def finish(self, run: xr.Dataset) -> None:
        """Save the run, unless the file already has at least as many replications."""
        if run.sizes["replication"] > self._saved:
            save(run, self._shown)
            self._saved = run.sizes["replication"]

    def close(self) -> None:
        self._progress.close(self._saved)
