"""Columns in their roles: treatment, outcome, probability, covariate, group and filter."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from localglobal.core.arrays import Array, Indices, Mask
from localglobal.core.errors import InputError
from localglobal.tables.cells import (
    MISSING,
    NUMERAL,
    YES_NO,
    Cells,
    as_text,
    count,
    fold,
    listing,
    objects,
    quote,
)
from localglobal.tables.ids import as_integers, is_missing, spelling, spellings
from localglobal.tables.numbers import checked, parse_numbers, require_numbers
from localglobal.tables.remarks import Remarks
from localglobal.tables.table import Column

_TRUTH = YES_NO | {"t": 1.0, "f": 0.0}
_ARMS = (
    _TRUTH
    | dict.fromkeys(("treated", "treatment", "treat"), 1.0)
    | dict.fromkeys(("control", "untreated", "not treated", "c"), 0.0)
)
_DECORATED = re.compile(r"[-(]?[$€£¥₹] ?-?[\d.,]+\)?|-?[\d.,]+\s?[%€$£]|\([\d.,]+\)")


def _with_words(column: Column, words: Mapping[str, float]) -> tuple[Array, Mask]:
    """The column's numbers, with these words read as theirs; and the cells that are neither."""
    numbers, stray = parse_numbers(column)
    # Among measurements, a lone "no" or "n" is a stray cell rather than a zero.
    if stray.any() and np.isin(numbers[~np.isnan(numbers)], (0, 1)).all():
        codes, cells = column.distinct
        meanings = np.array([words.get(fold(str(cell)), np.nan) for cell in cells])[codes]
        numbers = np.where(stray, meanings, numbers)
        stray &= np.isnan(meanings)
    return numbers, stray


def _value_labels(column: Column) -> Column | None:
    labels = column.table.value_labels(column.position)
    return None if labels is None else Column(column.table, column.position, labels, column.rows)


def _by_label(column: Column, words: Mapping[str, float], remarks: Remarks) -> Array | None:
    """0 and 1 from value labels such as yes and no, which outrank the codes beneath them."""
    labelled = _value_labels(column)
    if labelled is None:
        return None
    numbers, stray = _with_words(labelled, words)
    if stray.any():
        return None
    if not np.array_equal(numbers, column.values, equal_nan=True):
        remarks.notes.append(f"{quote(column.name)} was read by its value labels, not its codes.")
    return numbers


def _present(column: Column) -> str:
    labels = {spelling(cell) or str(cell) for cell in column.distinct[1]}
    return listing(sorted(labels - {""}, key=lambda label: (len(label), label))) or "no values"


def read_treatment(column: Column, remarks: Remarks) -> Array:
    treatment = _by_label(column, _ARMS, remarks)
    stray = np.zeros(len(column.values), dtype=bool)
    if treatment is None:
        treatment, stray = _with_words(column, _ARMS)
    other = stray | ~(np.isin(treatment, (0, 1)) | np.isnan(treatment))
    if other.any():
        raise column.fault(
            other,
            "is not a treatment",
            f"The column holds {_present(column)}. Recode it to two arms: 0 and 1, no and yes, "
            "or control and treated.",
        )
    if np.isnan(treatment).any():
        raise column.fault(
            np.isnan(treatment),
            "is a missing treatment",
            "Every unit needs one, even if it only counts as a neighbour: fill it in, or delete "
            "the row.",
        )
    if treatment.min() == treatment.max():
        arm = "control" if treatment[0] else "treated"
        raise InputError(
            f"The {arm} arm is empty: {quote(column.name)} is {treatment[0]:.0f} for every unit "
            f"in {column.table.name}. Both arms are needed; check --treatment."
        )
    return treatment


def read_outcome(column: Column, remarks: Remarks) -> Array:
    outcome = _by_label(column, _TRUTH, remarks)
    if outcome is None:
        outcome = checked(column, *_with_words(column, _TRUTH))
        _mention_labels(column, "Set any code that means no answer to missing.", remarks)
    if np.isnan(outcome).all():
        raise InputError(
            f"Column {quote(column.name)} of {column.table.name} is empty, so no unit has an "
            "outcome. Check --outcome."
        )
    return outcome


def _mention_labels(column: Column, advice: str, remarks: Remarks) -> None:
    if (labelled := _value_labels(column)) is None:
        return
    labels = labelled.distinct[1][labelled.distinct[1] != ""]
    if len(labels) > 2:
        words = [label for label in labels if isinstance(label, str)]
        remarks.warnings.append(
            f"{quote(column.name)} has value labels ({listing(words, 4)}), but its codes were "
            f"used as numbers. {advice}"
        )


def read_probability(column: Column) -> Array:
    pi = require_numbers(column)
    outside = ~((pi >= 0) & (pi <= 1))
    if outside.any():
        raise column.fault(
            outside,
            "is not a probability from 0 to 1",
            "Give every unit its chance of treatment, such as 0.5.",
        )
    return pi


def read_measure(column: Column, analysed: Mask) -> Array:
    """A perturbation or an excess demand."""
    numbers = require_numbers(column)
    _require_present(column, np.isnan(numbers) & analysed)
    return numbers


def _require_present(column: Column, absent: Mask) -> None:
    if absent.any():
        raise column.fault(
            absent,
            "is missing for a unit that has an outcome",
            "Fill it in, or leave that unit's outcome empty too.",
        )


def read_covariate(column: Column, categorical: bool, remarks: Remarks) -> Cells:
    """Floats with NaN for a numeric covariate; strings with None for a categorical one."""
    if not categorical and not column.table.is_categorical(column.position):
        numbers, stray = _with_words(column, YES_NO)
        if not stray.any() or _mostly_numbers(column, stray):
            advice = "If the column holds categories, name it in --categorical."
            _mention_labels(column, advice, remarks)
            return _not_empty(column, checked(column, numbers, stray, advice))
    codes, levels = read_levels(column, remarks)
    if not categorical:
        remarks.notes.append(
            f"Covariate {quote(column.name)} is categorical, with {count(len(levels), 'level')}."
        )
    return _not_empty(column, np.append(levels, objects([None]))[codes])


def _not_empty(column: Column, values: Cells) -> Cells:
    if pd.isna(values).all():
        raise InputError(
            f"Column {quote(column.name)} of {column.table.name} is empty. Leave it out of "
            "--covariates."
        )
    return values


def _mostly_numbers(column: Column, stray: Mask) -> bool:
    codes, cells = column.distinct
    texts = [str(cell) for cell in cells]
    dressed = np.array([bool(_DECORATED.fullmatch(text)) for text in texts])[codes]
    numbers = (~stray & ~is_missing(objects(texts))[codes]) | dressed
    return bool(numbers.sum() >= (stray & ~dressed).sum())


def read_levels(column: Column, remarks: Remarks) -> tuple[Indices, Cells]:
    """Codes into the column's sorted labels, with -1 where the label is missing."""
    codes, labels = spellings(column)
    recoded, levels = pd.factorize(np.where(is_missing(labels), np.array(None), labels), sort=True)
    seen: dict[str, str] = {}
    for level in levels:
        if (twin := seen.setdefault(fold(level), level)) != level:
            remarks.warnings.append(
                f"{quote(column.name)} holds both {quote(twin)} and {quote(level)}, which were "
                "kept apart. Spell them alike if they are the same."
            )
            break
    return recoded[codes], levels


def read_groups(column: Column, analysed: Mask, remarks: Remarks) -> Indices:
    """Markets or clusters as codes. Unanalysed units without a label share the last code."""
    codes, levels = read_levels(column, remarks)
    _require_present(column, (codes < 0) & analysed)
    return np.where(codes < 0, len(levels), codes)


def read_design_labels(column: Column, remarks: Remarks) -> Cells:
    """Clusters, strata or arms, as the labels that an error about the design should show."""
    codes, levels = read_levels(column, remarks)
    if (codes < 0).any():
        raise column.fault(
            codes < 0,
            "is missing, but is part of the design",
            "Every unit needs one, even if it only counts as a neighbour: fill it in.",
        )
    integers = as_integers(levels)
    return (levels if integers is None else integers)[codes]


def read_trait(column: Column) -> Cells:
    """Whole numbers, other numbers with NaN, or else labels with None."""
    numbers, stray = parse_numbers(column)
    if not stray.any() and (numbers % 1 > 0).any():
        return numbers
    codes, levels = read_levels(column, Remarks())
    integers = as_integers(levels)
    if integers is not None and (codes >= 0).all():
        return integers[codes]
    if integers is not None and (np.abs(integers) < 2**53).all():
        return np.append(integers, np.nan)[codes]
    return np.append(levels, objects([None]))[codes]


def rows_equal(column: Column, value: object) -> Mask:
    """The rows whose cell, or its value label, equals the value."""
    labelled = _value_labels(column)
    equal = _equal(column, value)
    if labelled is not None and not equal.any():
        equal = _equal(labelled, value)
    if not equal.any():
        raise InputError(
            f"No row of {column.table.name} has {column.name} = {quote(value)}. The column holds "
            f"{_present(labelled or column)}. Check --where."
            + column.table.encoding_hint(str(value))
        )
    return equal


def _equal(column: Column, value: object) -> Mask:
    codes, cells = column.distinct
    decimal = column.table.decimal or column.table.likely_decimal
    wanted = _comparable(value, decimal)
    return np.array([_comparable(cell, decimal) == wanted for cell in cells], dtype=bool)[codes]


def _comparable(cell: object, decimal: str | None) -> object:
    text = as_text(cell)
    if text in MISSING:
        return None
    if text.lower() in ("true", "yes", "false", "no"):
        return str(int(YES_NO[text.lower()]))
    label = spelling(text, decimal) or text
    fraction = label.replace(",", ".") if decimal != "." else label
    if fraction.count(".") == 1 and "," not in fraction and NUMERAL.fullmatch(fraction):
        number = float(fraction)
        return spelling(number) or number
    return label
