"""How the report writes names and numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import polars as pl

from mlv.rounding import significant
from mlv.safe_text import for_file_name, for_terminal
from schemas.qc_tests import QC_TESTS

TEST_NAMES = {name: test.title for name, test in QC_TESTS.items()}
METRIC_NAMES = {
    "recovery": "recovery",
    "rsd": "RSD",
    "rpd": "RPD",
    "concentration": "concentration",
    "time": "time",
}
NO_UNIT = "unit not given"
NO_VALUE = "–"


def visible(text: object) -> str:
    """Control characters are spelt out. XML forbids them, and some reorder the text around."""
    if isinstance(text, str) and text.isprintable():
        return text
    return re.sub("[\ufffe\uffff]", "\ufffd", for_terminal(text))


def cell(value: object, figures: int) -> str:
    if value is None:
        return NO_VALUE
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return significant(value, figures)
    return f"{value:,}" if isinstance(value, int) else visible(value)


def rounded(column: str | pl.Expr, figures: int) -> pl.Expr:
    """A column of numbers as text, rounded as in the CSV files."""

    def round_each(values: pl.Series) -> pl.Series:
        texts = [None if value is None else significant(value, figures) for value in values]
        return pl.Series(texts, dtype=pl.String)

    numbers = pl.col(column) if isinstance(column, str) else column
    return numbers.cast(pl.Float64).map_batches(round_each, pl.String, is_elementwise=True)


def window_text(figures: int) -> pl.Expr:
    """`70.0 to 130`, `detected to 130` or `≤ 20.0`, from `metric`, `lower` and `upper`."""
    lower, upper = rounded("lower", figures), rounded("upper", figures)
    return (
        pl.when(pl.col("lower").is_not_null() & pl.col("upper").is_null())
        .then("≥ " + lower)
        .when(pl.col("lower").is_not_null())
        .then(lower + " to " + upper)
        .when(pl.col("metric") == "recovery")
        .then("detected to " + upper)
        .when(pl.col("test") == "MB")
        .then("< " + upper)
        .otherwise("≤ " + upper)
    )


def naturally_sorted(names: Iterable[str]) -> list[str]:
    """Lab2 before Lab10."""

    def key(name: str) -> tuple[str, str]:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name.casefold()), name

    return sorted(set(names), key=key)


def counted(n: int, noun: str, plural: str | None = None) -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 6) -> str:
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def is_ordinary_word(lab: str) -> bool:
    """A name like `8` or `A`, which a reader would not take for a lab's."""
    return lab.replace(".", "").isdigit() or (len(lab) <= 2 and lab.isalpha())


def lab_in_prose(lab: str) -> str:
    return f"Lab {lab}" if is_ordinary_word(lab) else lab


def lab_file_names(labs: Sequence[str]) -> dict[str, str]:
    """A safe name for each lab's files. They differ even on a file system that ignores case."""
    taken = Counter(for_file_name(lab).casefold() for lab in labs)
    return {
        lab: for_file_name(f"{lab} " if taken[for_file_name(lab).casefold()] > 1 else lab)
        for lab in labs
    }
