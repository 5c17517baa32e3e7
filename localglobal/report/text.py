"""Results laid out for a terminal of 80 columns."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from localglobal.report.formats import Records, aligned, is_missing, number, wrap

MEANINGS = {
    "direct": "how treating a unit changes its own outcome",
    "local": "how it changes the outcomes of its neighbours, summed over them",
    "global": "how it changes everyone's outcome through the equilibrium",
    "total": "their sum: how fast the mean outcome rises with the treated share",
}
_SHOWN = ("bias", "sd", "rmse", "se_ratio", "coverage", "power")
_DECIMALS_OF_RATIOS = {"se_ratio": 2, "coverage": 3, "power": 3}
_HEADER = ["effect", "truth", "bias", "sd", "rmse", "se/sd", "cover", "power", "failed"]
_MOST_ROWS_WITH_ERRORS = 48


def flat(result: xr.Dataset, dims: Sequence[str], names: Sequence[str]) -> list[dict[str, Any]]:
    """One record for each combination of `dims`."""
    table = result[list(names)].to_dataframe(list(dims)).reset_index()[[*dims, *names]]
    return [{str(key): value for key, value in row.items()} for row in table.to_dict("records")]


def _heading(record: Mapping[str, Any]) -> str:
    names = list(record)
    cell = [
        f"{n}={record[n]}" for n in names[1 : names.index("estimator")] if record[n] is not None
    ]
    return "  ".join([record["run"], *cell, record["estimator"]])


def summary_text(records: Records) -> str:
    shown = [record for record in records if not is_missing(record["mean"]) or record["failures"]]
    if not shown:
        return "No effect was estimated."
    with_errors = len(shown) <= _MOST_ROWS_WITH_ERRORS
    rows: list[Sequence[str] | str] = []
    for k, (heading, members) in enumerate(itertools.groupby(shown, _heading)):
        group = list(members)
        rows += [*([""] if k else []), f"{heading}  ({group[0]['replications']:,} replications)"]
        rows.append(["  " + _HEADER[0], *_HEADER[1:]])
        for record in group:
            values = [_measure(name, record[name]) for name in _SHOWN]
            rows.append(
                [f"  {record['effect']}", number(record["truth"]), *values, str(record["failures"])]
            )
            if with_errors:
                errors = [_bracketed(record[f"{name}_mcse"], name) for name in _SHOWN]
                rows.append(["", "", *errors, ""])
    footer = (
        "Monte Carlo errors are in brackets."
        if with_errors
        else "For Monte Carlo errors, narrow this down with compare's filters, or use --format csv."
    )
    return "\n\n".join(
        [aligned(rows), wrap(f"cover and power are of 95% intervals. {footer}", rest="")]
    )


def _measure(name: str, value: float) -> str:
    decimals = _DECIMALS_OF_RATIOS.get(name)
    return number(value) if decimals is None else number(round(value, decimals), decimals)


def _bracketed(error: float, name: str) -> str:
    return "" if is_missing(error) else f"({_measure(name, error)})"


def ratio_text(records: Records) -> str:
    rows: list[Sequence[str] | str] = []
    compared = [record for record in records if not is_missing(record["rmse_ratio"])]
    for (heading, reference, paired), group in itertools.groupby(
        compared, lambda record: (_heading(record), record["reference"], record["paired"])
    ):
        rows.append(
            f"{heading}  over  {reference}  ({'paired' if paired else 'independent draws'})"
        )
        for record in group:
            low, high = (number(record[f"rmse_ratio_{end}"], 3) for end in ("lower", "upper"))
            rows.append(
                [f"  {record['effect']}", number(record["rmse_ratio"], 3), f"[{low}, {high}]"]
            )
    return "RMSE ratios, with 95% intervals:\n" + aligned(rows) if rows else ""


def estimates_text(result: xr.Dataset) -> str:
    rows: list[Sequence[str] | str] = []
    records = estimate_records(result)
    for label, group in itertools.groupby(records, lambda record: record["estimator"]):
        rows += [
            *([""] if rows else []),
            label,
            ["  effect", "estimate", "std error", "95% interval"],
        ]
        for record in group:
            if record["reason"]:
                rows.append(f"  {record['effect']:6}  not estimated: {record['reason']}")
                continue
            interval = f"[{number(record['lower'])}, {number(record['upper'])}]"
            rows.append(
                [
                    f"  {record['effect']}",
                    number(record["estimate"]),
                    number(record["std_error"]),
                    interval,
                ]
            )
    meanings = [
        wrap(f"{effect:6}  {meaning}", "  ", " " * 10) for effect, meaning in MEANINGS.items()
    ]
    notes = [wrap(note, "- ") for note in result.attrs["notes"].splitlines()]
    blocks = [aligned(rows), "\n".join(["What the effects mean:", *meanings])]
    return "\n\n".join([*blocks, "\n".join(["Notes:", *notes])] if notes else blocks)


def comparison_text(records: Records, differences: Sequence[str]) -> str:
    changes = "\n".join(
        ["The runs differ in:", *(wrap(line, "  ", "    ") for line in differences)]
    )
    blocks = [changes if differences else "", summary_text(records), ratio_text(records)]
    return "\n\n".join(block for block in blocks if block)


def estimate_records(result: xr.Dataset) -> list[dict[str, Any]]:
    records = flat(
        result, ["estimator", "effect"], ["estimate", "std_error", "lower", "upper", "reason"]
    )
    return [record | {"reason": record["reason"] or None} for record in records]


def audit_records(result: xr.Dataset) -> list[dict[str, Any]]:
    records = flat(result, ["exposure", "effect"], [str(name) for name in result])
    for record in records:
        record["engine"] = result.attrs["engine"]
        for name in ("sign_preserving", "monotone"):
            record[name] = None if is_missing(record[name]) else bool(record[name])
    return records


def audit_note(result: xr.Dataset) -> str:
    setting = f"Engine: {result.attrs['engine']}, on one draw of {result.attrs['n']:,} units."
    if result.attrs["engine"] == "exact":
        return setting
    return f"{setting} Signs are checked only by the exact engine, for up to 14 units."


def audit_text(result: xr.Dataset) -> str:
    rows: list[Sequence[str] | str] = []
    names = ("oracle", "pseudo_true", "gap")
    for mapping, members in itertools.groupby(audit_records(result), lambda r: r["exposure"]):
        group = list(members)
        monotone = {True: "; monotone", False: "; not monotone", None: ""}[group[0]["monotone"]]
        rows.append(
            f"{mapping}  (residual variance {number(group[0]['residual_variance'])}{monotone})"
        )
        rows.append(["  effect", "oracle", "pseudo-true", "gap", "bound", "sign"])
        for record in group:
            values = [number(record[name]) for name in (*names, "bound")]
            rows.append([f"  {record['effect']}", *values, record["sign_verdict"]])
            if result.attrs["engine"] != "exact":
                rows.append(["", *(_bracketed(record[f"{n}_std_error"], n) for n in names), "", ""])
        rows.append("")
    errors = "" if result.attrs["engine"] == "exact" else " Standard errors are in brackets."
    return aligned(rows) + "\n" + wrap(audit_note(result) + errors, rest="")


def plan_record(found: xr.Dataset) -> dict[str, Any]:
    record = {"effect": found["effect"].item()} | {str(k): v.item() for k, v in found.items()}
    return record | {"note": found.attrs["note"] or None}


def plan_text(found: xr.Dataset) -> str:
    record, asked = plan_record(found), found.attrs["power_asked"]
    lines = [f"The true {record['effect']} effect is {number(record['truth'])}."]
    if not is_missing(record["n"]):
        lines.append(
            f"n = {record['n']:,} detects it at the 5% level with {found.attrs['estimator']}: the "
            f"simulated power there is {record['power']:.3f} "
            f"(Monte Carlo error {record['power_mcse']:.3f})."
        )
    lines += [record["note"]] if record["note"] else []
    lines.append(
        f"At n = {record['at_n']:,}, the smallest effect detected with power {asked:g} is "
        f"{number(record['detectable_effect'])}."
    )
    return "\n".join(wrap(line, rest="") for line in lines)


def tradeoffs_text(designs: xr.Dataset) -> str:
    channels = ("direct", "local", "global")
    rows = [
        ["", "", *(c for c in channels for _ in range(2)), ""],
        ["pi", "perturbation", *["bias", "sd"] * 3, "failed"],
    ]
    for k in range(designs.sizes["design"]):
        one = designs.isel(design=k)
        values = [
            number(one[name].sel(effect=c).item()) for c in channels for name in ("bias", "sd")
        ]
        setting = [number(one["pi"].item(), 2), f"{one['perturbation'].item():.3g}"]
        rows.append([*setting, *values, str(int(one["failures"].min()))])
    count = designs.attrs["replications"]
    title = (
        f"Other designs at n = {designs.attrs['n']:,}, from {count:,} trials each (the Monte Carlo "
        f"error of a bias is its sd over {count**0.5:.0f}):"
    )
    return wrap(title, rest="") + "\n" + aligned(rows, left=0)
