"""The failures and warnings that a run recorded, counted."""

import re

import numpy as np
import xarray as xr

_MOST_SHOWN = 6
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.,]*(?:e[-+]?\d+)?")


def count_messages(run: xr.Dataset) -> list[str]:
    """One sentence for each kind of message, with how often it came and where it first did."""
    texts = [str(text) for text in run["message_text"].values.ravel()]
    sentences = []
    for label in run["estimator"].values:
        one = run[["status", "message"]].sel(estimator=label)
        found = one["message"].values.ravel() * 2 + (one["status"].values.ravel() != 0)
        kinds: dict[tuple[bool, str], tuple[int, int, str]] = {}
        for code, first, count in zip(
            *np.unique(found, return_index=True, return_counts=True), strict=True
        ):
            failed, text = bool(code % 2), texts[code // 2]
            for line in [text] if failed else text.splitlines():
                key = failed, _NUMBER.sub("#", line)  # messages that differ only in their numbers
                total, earliest, example = kinds.get(key, (0, first, line))
                kinds[key] = (total + count, *min((earliest, example), (first, line)))
        ranked = sorted(kinds.items(), key=lambda item: (not item[0][0], -item[1][0]))
        for (failed, _), (count, first, example) in ranked[:_MOST_SHOWN]:
            how_often = f"{count:,} of {found.size:,} trials"
            if failed:
                where = _place(one["status"], first)
                sentences.append(f"{label} failed in {how_often} (first: {where}): {example}")
            else:
                sentences.append(f"{label}, in {how_often}: {example}")
        if len(ranked) > _MOST_SHOWN:
            sentences.append(f"{label} has more messages; see the run's message_text.")
    return sentences


def _place(status: xr.DataArray, flat_index: int) -> str:
    steps = zip(status.dims, np.unravel_index(flat_index, status.shape), strict=True)
    return ", ".join(f"{dim} {status[dim].values[step]}" for dim, step in steps)
