"""Compares the figures on a lab's worksheet with those that its results give."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from mlv.findings import Severity, finding
from mlv.reading.cells.numbers import plain_number
from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.lab_figures import LabFigure, last_digit, numbered
from mlv.stats.distributions import t_quantile
from schemas.vocabulary import COUNTED_STATUSES

_CHECKED = {"mean", "sd", "variance", "rsd", "t", "mdl", "recovery", "n", "min", "max", "median"}
# A t of 3.14 for 3.143, or a workbook's last bits, is no difference.
_T_ROUNDING, _LAST_BITS = 2e-3, 1e-9
_MOST_FINDINGS = 200


class _Result(NamedTuple):
    lab: str | None
    analyte: str | None
    sample_type: str | None
    sample_id: str | None
    spike: float | None
    value: float | None
    written: str | None
    status: str


@dataclass(frozen=True)
class _Own:
    """mlv's figure. Results that the lab rounded after it calculated can move it by `slack`."""

    value: float
    slack: float
    n: int


def check_arithmetic(
    block: Block, rows: pl.DataFrame, context: Context, sheet: str | None
) -> tuple[list[pl.DataFrame], list[str]]:
    """Gives findings on the lab's figures that differ, and a note on how many agree."""
    figures = [figure for figure in block.figures if figure.statistic in _CHECKED]
    if not figures:
        return [], []
    places = block.cells.select("source_row", "_position").rows()
    columns = rows.select(
        *("lab", "analyte", "sample_type", "sample_id", "spike"),
        pl.coalesce("result", "recovery_pct"),
        block.cells.select(written=pl.coalesce(pl.col("^(result|recovery_pct)$"))).to_series(),
        "status",
    )
    results = dict(zip(places, map(_Result._make, columns.iter_rows()), strict=True))
    differences: dict[tuple[Severity, str | None, str | None], list[str]] = defaultdict(list)
    n_agreeing = 0
    for figure in figures:
        members = [results[place] for place in figure.members if place in results]
        has_commas = any(
            "," in m.written and plain_number(m.written.strip(), ",") == m.value
            for m in members
            if m.written
        )
        stated = plain_number(figure.text, "," if has_commas else ".")
        statuses = {member.status for member in members}
        if stated is None or "rejected" in statuses or not statuses & {*COUNTED_STATUSES}:
            continue
        owns = [own for group in _groups(members) for own in _calculate(figure, group)]
        if not owns:
            continue
        severity = _judge(figure, stated, owns)
        if severity is None:
            n_agreeing += 1
            continue
        own = min(owns, key=lambda own: abs(own.value - stated)) if severity == "info" else owns[0]
        differences[severity, members[0].lab, members[0].analyte].append(
            f"{figure.label} is {figure.text} in row {figure.source_row}, and its {own.n} "
            f"results give {own.value:.5g}"
        )
    found = [
        _finding(severity, texts, lab=lab, analyte=analyte, file=context.file, sheet=sheet)
        for (severity, lab, analyte), texts in sorted(
            differences.items(), key=lambda item: item[0][0] == "info"
        )[:_MOST_FINDINGS]
    ]
    n_checked = n_agreeing + sum(map(len, differences.values()))
    return found, [f"{n_agreeing} of the lab's {n_checked} figures agree"] if n_checked else []


def _judge(figure: LabFigure, stated: float, owns: Sequence[_Own]) -> Severity | None:
    digit = last_digit(figure.text)
    relative = _T_ROUNDING if figure.statistic in ("t", "mdl") else _LAST_BITS
    gaps = [(abs(own.value - stated) - relative * abs(own.value), own.slack) for own in owns]
    if any(gap <= digit / 2 for gap, _ in gaps):
        return None
    # A limit is often rounded up.
    allowed = digit if figure.statistic == "mdl" else digit / 2
    return "info" if any(gap <= allowed + slack for gap, slack in gaps) else "warning"


def _groups(members: Sequence[_Result]) -> Iterator[list[_Result]]:
    """Gives each set that the lab may have meant: all the results, or those of one kind."""
    counted = [member for member in members if member.status == "used"]
    kinds: dict[object, list[_Result]] = defaultdict(list)
    for member in counted:
        stem = (numbered(member.sample_id or "") or ("", 0))[0]
        kinds[member.sample_type].append(member)
        kinds[member.sample_type, member.spike, stem].append(member)
    yield from kinds.values()
    yield counted
    # The lab did not know of the rows that study.toml leaves out.
    yield [member for member in members if member.value is not None]


def _calculate(figure: LabFigure, group: Sequence[_Result]) -> Iterator[_Own]:
    values = [member.value for member in group if member.value is not None]
    name, n = figure.statistic, len(values)
    if n < 2:
        return
    mean, sd = statistics.fmean(values), statistics.stdev(values)
    half = min(last_digit(member.written or "") for member in group) / 2
    sd_slack = half * math.sqrt(n / (n - 1))
    is_detection = (group[0].sample_type or "").startswith("MDL")
    simple = {"mean": mean, "min": min(values), "max": max(values)}
    if name in simple or name == "median":
        yield _Own(simple.get(name, statistics.median(values)), half, n)
    elif name == "n":
        yield _Own(n, 0, n)
    elif name == "sd":
        yield _Own(sd, sd_slack, n)
    elif name == "variance":
        yield _Own(sd**2, sd_slack * (2 * sd + sd_slack), n)
    elif name == "rsd" and mean:
        rsd = sd / abs(mean)
        yield from _percent(figure, rsd, (sd_slack + rsd * half) / abs(mean), n)
    elif name == "recovery" and (spike := group[0].spike):
        yield from _percent(figure, mean / spike, half / spike, n)
    elif name == "t":
        for p in (0.99,) if is_detection else (0.99, 0.975, 0.95, 0.995):
            yield _Own(t_quantile(p, n - 1), 0, n)
    elif name == "mdl" and is_detection:
        t = t_quantile(0.99, n - 1)
        if group[0].sample_type == "MDL_BLANK":
            yield _Own(max(mean, 0) + t * sd, half + t * sd_slack, n)
            yield _Own(max(values), half, n)
        else:
            yield _Own(t * sd, t * sd_slack, n)


def _percent(figure: LabFigure, fraction: float, slack: float, n: int) -> Iterator[_Own]:
    yield _Own(100 * fraction, 100 * slack, n)
    if "%" not in figure.text:
        yield _Own(fraction, slack, n)


def _finding(
    severity: Severity,
    texts: Sequence[str],
    *,
    lab: str | None,
    analyte: str | None,
    file: str,
    sheet: str | None,
) -> pl.DataFrame:
    place = {"lab": lab, "analyte": analyte, "source_file": file, "source_sheet": sheet}
    message = f"The lab's {'; '.join(texts[:8])}."
    if severity == "info":
        remedy = (
            "The rounding of the results can explain the difference. Ask the lab for more digits."
        )
        return finding(severity, "lab_figure_rounded", message, remedy, **place)
    return finding(
        severity,
        "lab_figure_differs",
        message,
        "mlv uses the results, not the lab's figure. Check that they were read correctly, and ask "
        "the lab whether it left one out, changed one, or used another formula.",
        **place,
    )
