"""A study written with registered names and plain values, from which it can be built again."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from localglobal.core.errors import LocalGlobalError
from localglobal.core.rate import Rate
from localglobal.core.shell import command_line
from localglobal.io.definition import describe
from localglobal.model.world import Origin
from localglobal.plugin.hooks import KINDS
from localglobal.plugin.options import parameters_of
from localglobal.plugin.registry import registry
from localglobal.plugin.specs import resolve

_LONGEST_LIST = 1_000


class _Unwritable(Exception):
    """A value that exists only as a Python object."""


def recipe_of(
    origin: Origin | None,
    sweep: Sequence[Mapping[str, list[Any]]],
    estimators: Mapping[str, Sequence[object]],
) -> dict[str, Any]:
    """`estimators` gives, for each label, the estimator and whatever named it.

    Defaults are left out. ``unwritten`` lists the parameters that only Python can give, and such
    an estimator is None.
    """
    recipe: dict[str, Any] = {"parameters": {}, "sweep": [{} for _ in sweep], "unwritten": []}
    swept = {name for axis in sweep for name in axis}
    given = {} if origin is None else _changed(origin.function, origin.parameters)
    fixed = {name: value for name, value in sorted(given.items()) if name not in swept}
    for values, written in (
        (fixed, recipe["parameters"]),
        *zip(sweep, recipe["sweep"], strict=True),
    ):
        for name, value in values.items():
            try:
                written[name] = _plain(value)
            except _Unwritable:
                recipe["unwritten"].append(name)
    return recipe | {"estimators": {label: _first(forms) for label, forms in estimators.items()}}


def _first(forms: Sequence[object]) -> Any:
    for form in forms:
        try:
            return _plain(form)
        except _Unwritable:
            continue
    return None


def _changed(factory: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    defaults = {name: describe(p.default) for name, p in parameters_of(factory).items()}
    return {k: v for k, v in values.items() if k not in defaults or describe(v) != defaults[k]}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.size <= _LONGEST_LIST:
        value = value.tolist()
    if isinstance(value, Rate | PurePath) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST:
        return [_plain(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    return _table(value)


def _table(part: object) -> dict[str, Any]:
    """``use`` and the options, as in a study file, if they do build this part again."""
    for entry in registry().entries:
        if entry.kind == "scenario" or not isinstance(part, KINDS[entry.kind]):
            continue
        if isinstance(entry.factory, type) and entry.factory is not type(part):
            continue
        options = {k: getattr(part, k) for k in parameters_of(entry.factory) if hasattr(part, k)}
        if entry.kind != "design":  # which would take what is left out from the world's own
            options = _changed(entry.factory, options)
        try:
            options = _plain(options)
            if describe(resolve(entry.kind, entry.name, options)) == describe(part):
                return {"use": entry.name, **options}
        except (_Unwritable, LocalGlobalError):
            continue
    raise _Unwritable


def _text(value: Any) -> str:
    if isinstance(value, dict) and "use" in value:
        options = (f"{key}={_text(item)}" for key, item in _dotted(value) if key != "use")
        return ":".join([value["use"], *options])
    if value is None or isinstance(value, str):
        return "none" if value is None else value
    return json.dumps(value, separators=(",", ":"))


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and (key in KINDS or "use" in value):
            for inner, item in _dotted(value, f"{prefix}{key}."):
                yield inner.removesuffix(".use"), item
        else:
            yield prefix + key, value


def _registered(kind: str) -> set[str]:
    return {entry.name for entry in registry().entries if entry.kind == kind}


def _recipe(study: Mapping[str, Any]) -> Mapping[str, Any]:
    """A run of format 1 has none, but its description is usually as good as one."""
    if "recipe" in study:
        recipe: Mapping[str, Any] = study["recipe"]
        return recipe
    objects = [name for name, value in study["parameters"].items() if isinstance(value, dict)]
    names = _registered("estimator")
    labels = {k: k if k.partition(":")[0] in names else None for k in study["estimators"]}
    return {**study, "estimators": labels, "unwritten": objects}


def rerun_command(study: Mapping[str, Any]) -> str | None:
    """The command that runs a saved definition from the start, if flags can express it."""
    recipe, scenario = _recipe(study), study.get("scenario")
    estimators = recipe["estimators"].values()
    if scenario is None or recipe["unwritten"] or None in estimators:
        return None
    if any(len(axis) > 1 for axis in recipe["sweep"]) or not (
        ".py:" in scenario or scenario.rpartition("/")[2] in _registered("scenario")
    ):
        return None
    words = ["localglobal", "run", scenario]
    for name, value in _dotted(recipe["parameters"]):
        words += ["--set", f"{name}={_text(value)}"]
    for name, values in (pair for axis in recipe["sweep"] for pair in axis.items()):
        words += ["--sweep", f"{name}={','.join(map(_text, values))}"]
    words += ["--estimators", ",".join(dict.fromkeys(map(_text, estimators)))]
    return command_line([*words, "--reps", study["replications"], "--seed", study["seed"]])
