"""Parts written as text: ``name``, ``name:option=value`` and, for exposures, ``a+b``."""

import operator
import re
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, TypeAlias

from localglobal.core.arrays import call_part
from localglobal.core.errors import InputError, WiringError
from localglobal.estimators.estimator import Estimator
from localglobal.plugin.hooks import KINDS
from localglobal.plugin.options import bind, parse_assignments, split_outside_brackets
from localglobal.plugin.registry import registry

EstimatorSpecs: TypeAlias = (
    str | Estimator | Iterable[str | Estimator] | Mapping[str, str | Estimator]
)


def part(kind: str, spec: str, /, **options: Any) -> Any:
    """Build a named estimator, graphon, solver or exposure mapping.

    Options are keywords, or part of the text: ``part("estimator", "park-yang:rank=2")``.
    Exposure mappings join with a plus: ``part("exposure", "own+share")``.
    """
    pieces = re.split(r"\+(?=\s*[^\W\d])", spec)
    if kind == "exposure" and len(pieces) > 1:
        return reduce(operator.add, (part(kind, piece, **options) for piece in pieces))
    name, *settings = split_outside_brackets(spec, ":")
    factory = registry().find(kind, name).factory
    arguments = bind(name, factory, {**parse_assignments(settings), **options})
    built = call_part(f"The {kind} {name}", lambda: factory(**arguments))
    return as_part(kind, built, f"The factory of {name}")


def as_part(kind: str, given: object, source: str) -> Any:
    if not isinstance(given, KINDS[kind]):
        raise WiringError(f"{source} gave {given!r}, not an instance of lg.{KINDS[kind].__name__}.")
    return given


def resolve(kind: str, given: object) -> Any:
    """A part, from its name or from itself."""
    return part(kind, given) if isinstance(given, str) else as_part(kind, given, f"The {kind}")


def named_estimators(specs: EstimatorSpecs) -> dict[str, Estimator]:
    """Estimators by label: a dict's key, the text that named one, or else its class."""
    if isinstance(specs, str):
        specs = split_outside_brackets(specs, ",")
    if isinstance(specs, Estimator | type):
        specs = [specs]
    pairs = list(specs.items() if isinstance(specs, Mapping) else ((_label(s), s) for s in specs))
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError("Name at least one estimator, such as adjusted.")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(
                f"The estimator {label} is listed twice. List it once, or pass a dict of labels."
            )
    return {label: resolve("estimator", spec) for label, spec in pairs}


def _label(spec: object) -> str:
    if isinstance(spec, str):
        return spec.strip()
    names = (entry.name for entry in registry().entries if entry.factory is type(spec))
    return next(names, type(spec).__name__)
