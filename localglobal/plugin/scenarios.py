"""Build a world from a scenario: a registered name, a Python file or a function."""

import hashlib
import inspect
import os
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import cloudpickle

from localglobal.core.arrays import call_part
from localglobal.core.errors import InputError, explain, unknown_name
from localglobal.designs.design import Design
from localglobal.exposures.exposure import as_exposure
from localglobal.model.world import Origin, World
from localglobal.networks.network import GraphonNetwork
from localglobal.plugin.options import (
    bind,
    parameters_of,
    parse_assignments,
    split_outside_brackets,
)
from localglobal.plugin.registry import registry
from localglobal.plugin.specs import as_part, part, resolve

ScenarioSpec: TypeAlias = str | os.PathLike[str] | Callable[..., World]

SWAPPABLE: tuple[str, ...] = ("graphon", "solver", "exposure", "design")


def scenario(name: ScenarioSpec, /, **parameters: Any) -> World:
    """The world of a scenario: a registered name, ``path/to/file.py[:function]`` or a function.

    Besides its own parameters, every scenario takes ``graphon``, ``solver``, ``exposure`` and
    ``design``, which swap that part for another, given by name or as an instance.
    """
    return build(*find_scenario(name), parameters)


def find_scenario(spec: ScenarioSpec) -> tuple[str, Callable[..., World]]:
    if callable(spec):
        return getattr(spec, "__name__", type(spec).__name__), spec
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"A scenario is a name, a file or a function, not {type(spec).__name__}.")
    text = os.fspath(spec)
    file, suffix, function = text.rpartition(".py")
    if suffix and (not function or function.startswith(":")):
        return _from_file(Path(file + suffix), function[1:])
    try:
        return text, registry().find("scenario", text).factory
    except InputError as error:
        if Path(f"{text}.py").is_file():
            raise InputError(f"Unknown scenario {text!r}. Did you mean {text}.py?") from error
        raise


def build(name: str, function: Callable[..., World], parameters: Mapping[str, Any]) -> World:
    own = parameters_of(function)
    swaps = {key: parameters[key] for key in SWAPPABLE if key in parameters and key not in own}
    for key in parameters.keys() - own.keys() - swaps.keys():
        raise InputError(f"{name}: {unknown_name('parameter', key, [*own, *SWAPPABLE])}")
    arguments = bind(name, function, {k: v for k, v in parameters.items() if k not in swaps})
    world: World = as_part("scenario", call_part(name, lambda: function(**arguments)), name)
    if swaps:
        world = _swapped(name, world, swaps)
    return world.annotated("origin", Origin(name, function, {**arguments, **swaps}))


def _swapped(name: str, world: World, swaps: Mapping[str, Any]) -> World:
    parts: dict[str, Any] = {}
    if "graphon" in swaps:
        if not isinstance(world.network, GraphonNetwork):
            raise InputError(
                f"{name} does not draw its network from a graphon, so none can swap in."
            )
        parts["network"] = attrs.evolve(world.network, graphon=resolve("graphon", swaps["graphon"]))
    if "solver" in swaps:
        if world.market is None:
            raise InputError(f"{name} has no market, so it has no solver to swap.")
        parts["solver"] = resolve("solver", swaps["solver"])
    if "exposure" in swaps:
        given = swaps["exposure"]
        parts["exposure"] = (
            part("exposure", given) if isinstance(given, str) else as_exposure(given)
        )
    if "design" in swaps:
        parts["design"] = swapped_design(world, swaps["design"])
    swapped = world.replace(**parts)
    if parts.keys() == {"solver"}:  # a solver changes how the price is found, not the effects
        return swapped.annotated("closed_form", world.closed_form)
    return swapped


def swapped_design(world: World, spec: object) -> Design:
    """A design by name keeps those of the world's settings that the text does not give."""
    if not isinstance(spec, str):
        design: Design = resolve("design", spec)
        return design
    name, *settings = split_outside_brackets(spec, ":")
    own = world.design
    inherited = {
        "pi": own.pi,
        "perturbation": own.perturbation,
        "levels": own.levels,
        "cluster": getattr(own, "cluster", world.market_trait),
    }
    wanted = parameters_of(registry().find("design", name).factory).keys()
    left_open = wanted - parse_assignments(settings).keys()
    options = {k: v for k, v in inherited.items() if k in left_open and v}
    named: Design = part("design", spec, **options)
    return named


def _from_file(path: Path, wanted: str) -> tuple[str, Callable[..., World]]:
    module = _run_file(path)
    functions = {
        name: value
        for name, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__
    }
    if wanted:
        if not callable(getattr(module, wanted, None)):
            raise InputError(f"{path}: {unknown_name('function', wanted, functions)}")
        return f"{path.name}:{wanted}", getattr(module, wanted)
    public = [name for name in functions if not name.startswith("_")]
    annotated = [name for name in public if _returns_a_world(functions[name])]
    conventional = [name for name in public if name in ("scenario", "world", path.stem)]
    for candidates in (annotated, conventional, public):
        if len(candidates) == 1:
            return f"{path.name}:{candidates[0]}", functions[candidates[0]]
    raise InputError(
        f"{path} needs exactly one function annotated '-> lg.World', or name the one to run, as in "
        f"{path}:FUNCTION. Its functions: {', '.join(public) or 'none'}."
    )


def _returns_a_world(function: Callable[..., Any]) -> bool:
    returned = function.__annotations__.get("return")
    return returned is World or str(returned).rpartition(".")[2] == "World"


def _run_file(path: Path) -> types.ModuleType:
    if not path.is_file():
        raise InputError(f"There is no scenario file {path}. Check the path.")
    source = path.read_bytes()
    module = types.ModuleType(f"_localglobal_file_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # as for a script, the files beside it can be imported
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == module.__file__]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{path}{place}: {explain(error)}") from error
    return module
