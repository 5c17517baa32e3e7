"""Keyword options, converted to the types that a factory's signature asks for."""

import inspect
import json
import math
import os
import types
import typing
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np

from localglobal.core.errors import InputError
from localglobal.core.rate import Rate, as_rate

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WORDS: dict[Any, str] = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    Path: "a path",
    Rate: "a rate like 0.75*n^-0.4",
    types.NoneType: "none",
}


def parameters_of(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    named = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    try:
        signature = inspect.signature(factory, eval_str=True)
    except NameError:  # an annotation that only a type checker can resolve
        signature = inspect.signature(factory)
    return {name: p for name, p in signature.parameters.items() if p.kind in named}


def choices_of(parameter: inspect.Parameter) -> tuple[Any, ...]:
    """The types that a parameter takes, from its annotation or else from its default."""
    annotation = parameter.annotation
    if annotation is parameter.empty or isinstance(annotation, str):
        guess = type(parameter.default)
        annotation = int | float if guess is int else guess if guess in (float, bool, str) else Any
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if union else (annotation,)


def converted(owner: str, parameter: inspect.Parameter, value: Any) -> Any:
    choices = choices_of(parameter)
    value = value.item() if isinstance(value, np.generic) else value
    # Any text is a valid string or path, so those come last.
    for choice in sorted(choices, key=lambda choice: choice in (str, Path)):
        try:
            return _as(choice, value)
        except (ValueError, TypeError, KeyError, OverflowError):
            continue
    wanted = " or ".join(map(_in_words, choices))
    several = isinstance(value, str) and len(split_outside_brackets(value, ",")) > 1
    hint = " To try several values, use run --sweep. A decimal takes a point." if several else ""
    raise InputError(f"{owner}: {parameter.name} must be {wanted}, not {value!r}.{hint}")


def _in_words(annotation: Any) -> str:
    if typing.get_origin(annotation) is Literal:
        return "one of " + ", ".join(map(str, typing.get_args(annotation)))
    return _WORDS.get(annotation, "a list in JSON, like [1, 2]")


def _as(annotation: Any, value: Any) -> Any:
    if typing.get_origin(annotation) is Literal:
        return {str(option): option for option in typing.get_args(annotation)}[str(value)]
    if annotation is types.NoneType:
        return {"none": None}[str(value).lower()]
    if annotation is bool:
        return _BOOLEANS[str(value).lower()]
    if annotation in (int, float):
        return _as_number(annotation, value)
    if annotation is Rate:
        return as_rate(value)
    if annotation in (str, Path):
        return annotation(os.fspath(value))
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value)
    except ValueError:
        if annotation is Any:
            return value
        if annotation == Sequence[str]:  # names need no quotes, which a shell would strip
            return split_outside_brackets(value.strip("[]"), ",")
        raise


def _as_number(kind: type, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | str) or math.isnan(float(value)):
        raise ValueError(value)
    if kind is float:
        return float(value)
    if isinstance(value, int) or (isinstance(value, str) and value.strip().isdigit()):
        return int(value)
    if not float(value).is_integer():
        raise ValueError(value)
    return int(float(value))


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split a list whose items may themselves be JSON lists."""
    pieces, depth, start = [], 0, 0
    for place, character in enumerate(text):
        depth += (character in "[{") - (character in "]}")
        if character == separator and depth == 0:
            pieces.append(text[start:place])
            start = place + 1
    return [piece.strip() for piece in (*pieces, text[start:])]


def parse_assignments(items: list[str]) -> dict[str, str]:
    """``["a=1", "b=2"]`` as a dict."""
    pairs: dict[str, str] = {}
    for item in items:
        key, equals, value = (piece.strip() for piece in item.partition("="))
        if not (key and equals):
            raise InputError(f"Expected NAME=VALUE, not {item!r}.")
        if key in pairs:
            raise InputError(f"{key} is given twice. Give it once.")
        pairs[key] = value
    return pairs
