"""Run a study."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any

import xarray as xr

from localglobal import __version__
from localglobal.core.arrays import EFFECTS, call_part
from localglobal.core.capacity import check_edges, check_estimates
from localglobal.core.errors import InputError, LocalGlobalError, explain, warn
from localglobal.core.progress import tracked, waiting
from localglobal.estimators.estimator import Estimator
from localglobal.io.atomic import PathLike
from localglobal.io.definition import describe, digest
from localglobal.model.world import World
from localglobal.plugin.scenarios import ScenarioSpec, build
from localglobal.plugin.specs import EstimatorSpecs, named_estimators
from localglobal.report.messages import count_messages
from localglobal.studies.checkpoint import Checkpoint
from localglobal.studies.estimation import estimate
from localglobal.studies.replication import OK, Chunk, Replicator, one_thread
from localglobal.studies.results import Results
from localglobal.studies.study import Study, read_study, study_of
from localglobal.studies.sweep import Grid, SweepSpec, cell_count, parse_axes
from localglobal.studies.truths import find_truths
from localglobal.studies.workers import open_pool, run_chunks

_HOPELESS_AFTER = 30


def simulate(
    world: World | Study | ScenarioSpec,
    estimators: EstimatorSpecs | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    sweep: SweepSpec | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """Sample many trials from a world, estimate each, and return the run beside the truth.

    `world` may also be a `Study`, a study file or a scenario. What is not given comes from the
    study, or else defaults to park-yang and adjusted, 500 replications and seed 0. `sweep` maps
    scenario parameters to values; a tuple of names moves together.

    `jobs` (-1 for every core), a Dask `scheduler` address or any `executor` spread the work
    without changing a number. With `out`, progress is saved as the run goes, the same call
    resumes or extends it, and a different study there is refused unless `overwrite` is set.
    `progress` is called with the replications done and the number wanted.
    """
    study = as_study(world, sweep).given(
        estimators=estimators, replications=replications, seed=seed
    )
    chosen, axes = named_estimators(study.estimators), parse_axes(study.sweep)
    check_estimates(cell_count(axes) * study.replications * len(chosen) * len(EFFECTS))
    grid = Grid.of(study.world, axes)
    for cell in grid.worlds:
        if cell.network is not None:
            owner = f"{type(cell.network).__name__}.expected_edges"
            check_edges(call_part(owner, cell.network.expected_edges, cell.n) or 0)
    definition = _definition(study, grid, chosen)
    results = Results(grid, list(chosen), study.replications)
    report = progress or (lambda done, total: None)
    with ExitStack() as stack:
        checkpoint = finished = None
        if out is not None:
            checkpoint = stack.enter_context(closing(Checkpoint(out, definition, overwrite)))
            finished = checkpoint.restore(results)
        pool = stack.enter_context(open_pool(jobs, scheduler, executor))
        done = int(results.done.sum())
        report(done, study.replications)
        replicator = Replicator(grid.worlds, chosen, int(study.seed))
        opening = [] if done else _opening(replicator, study.replications)
        taken = results.done.copy()
        taken[: len(opening)] = True
        truths = find_truths(grid)
        with waiting("simulating trials", study.replications) as wait:
            for chunk in chain(opening, run_chunks(replicator, taken, pool)):
                if checkpoint is not None:
                    checkpoint.add(chunk)
                results.add(chunk)
                wait.done = done = done + chunk.stop - chunk.start
                report(done, study.replications)
        run = results.dataset(truths, definition)
        if checkpoint is not None:
            checkpoint.finish(run)
    if finished is not None and finished.sizes["replication"] > study.replications:
        warn(
            f"{out} keeps its {finished.sizes['replication']:,} replications; "
            f"these are the first {study.replications:,}."
        )
    for message in count_messages(run).warnings:
        warn(message)
    return run


def _opening(replicator: Replicator, replications: int) -> list[Chunk]:
    """Replications from the first, until one shows that the study is worth running."""
    count, first, chunks = min(replications, _HOPELESS_AFTER), None, []
    for replication in tracked(range(count), "trying the first trials"):
        chunks.append(replicator.run(replication, replication + 1))
        if (chunks[-1].status == OK).any() or (error := replicator.obstacle(replication)) is None:
            return chunks
        first = first or error
    assert first is not None
    kind = type(first) if isinstance(first, LocalGlobalError) else LocalGlobalError
    raise kind(
        f"The study stopped, since none of its first {count} replications gave an estimate: "
        f"{explain(first)}"
    ) from first


def as_study(given: World | Study | ScenarioSpec, sweep: SweepSpec | None) -> Study:
    if isinstance(given, Study):
        return given.given(sweep=sweep)
    if isinstance(given, World):
        return Study(world=given).given(sweep=sweep)
    if not callable(given) and str(given).lower().endswith(".toml"):
        return read_study(given, sweep=sweep)
    return study_of(given, {}, sweep or {})


def replay(
    world: World | Study | ScenarioSpec,
    estimators: EstimatorSpecs | None = None,
    *,
    replication: int,
    seed: int | None = None,
    cell: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Run one replication of a study again, as `estimate` would, and let its error be raised.

    `cell` gives the value of each swept parameter.
    """
    study = as_study(world, None).given(estimators=estimators, seed=seed)
    for axis in parse_axes(study.sweep):
        for name, values in axis.items():
            if len(values) > 1 and name not in (cell or {}):
                raise InputError(
                    f"A replay is of one cell. Give {name} one value: "
                    f"{', '.join(map(str, values))}."
                )
    chosen = study.world
    if cell:
        if (origin := chosen.origin) is None:
            raise InputError("This world has no scenario, so it has no cells to choose from.")
        chosen = build(origin.name, origin.function, {**origin.parameters, **cell})
    with one_thread():
        return estimate(chosen.sample(study.seed, replication), study.estimators)


def _definition(study: Study, grid: Grid, estimators: Mapping[str, Estimator]) -> dict[str, Any]:
    origin = study.world.origin
    swept = {name for axis in grid.axes for name in axis}
    parameters = {} if origin is None else origin.parameters
    worlds = [describe(world) for world in grid.worlds]
    return {
        "scenario": None if origin is None else origin.name,
        "parameters": describe({k: v for k, v in parameters.items() if k not in swept}),
        "sweep": grid.axes,
        "estimators": describe(estimators),
        "replications": int(study.replications),
        "seed": str(study.seed),
        "world": worlds[0],
        "cells": digest(worlds),
        "version": __version__,
    }
