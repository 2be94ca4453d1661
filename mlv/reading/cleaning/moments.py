"""Reads a block's dates, and adds the times of day that stand in columns of their own."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from mlv.reading.cells.dates import is_ambiguous, order_shown, parse_date, parse_time, year_place
from mlv.reading.cleaning.draft import Draft
from schemas.input_fields import DATE_FIELDS, FIELDS

_SET_ORDER = 'Set date_order = "{}" or "dmy" in a [[source]] block for this file.'


def read_dates(draft: Draft) -> None:
    fields = [name for name in DATE_FIELDS if name in FIELDS[draft.block.kind]]
    shown = {name: order_shown(draft.distinct(name)) for name in fields}
    stated: str | None = draft.context.source.date_order
    if stated is None and not draft.block.date_order and "mdy" not in set().union(*shown.values()):
        stated = _year_first(draft, fields, is_day_shown=any(shown.values()))
    for name in fields:
        orders, order = shown[name] or set().union(*shown.values()), stated
        if order is None and len(orders) == 1:
            [order] = orders
            draft.notes += [f"{name} as {order}"] if shown[name] else []
        elif order is None and not orders:
            order = draft.block.date_order
            if draft.block.date_order_is_guess and any(map(is_ambiguous, draft.distinct(name))):
                message = (
                    "The dates do not show whether the month or the day comes first. They are "
                    "read with the month first."
                )
                draft.block.remarks.append(
                    ("date_order_assumed", message, _SET_ORDER.format("mdy"))
                )
        draft.translate(name, partial(parse_date, order=order), pl.Datetime("us"))
        if draft.has(clock := f"{name}_time"):
            draft.translate(clock, parse_time, pl.Duration("us"))
            draft.set(**{name: pl.coalesce(pl.col(name).dt.truncate("1d") + pl.col(clock), name)})


def _year_first(draft: Draft, fields: Sequence[str], *, is_day_shown: bool) -> str | None:
    """Gives `ymd` for dates such as 25-03-04 that only make sense so, and warns if they may."""
    cells = [cell for name in fields for cell in draft.distinct(name)]
    place = year_place(cells) if is_day_shown else "last"
    if place == "first":
        draft.notes.append("dates as ymd, as they would otherwise lie years apart")
    elif place == "either":
        message = (
            f"A date such as {cells[0]!r} may have the year or the day first. It is read with the "
            "day first."
        )
        draft.block.remarks.append(("date_order_assumed", message, _SET_ORDER.format("ymd")))
    return "ymd" if place == "first" else None
