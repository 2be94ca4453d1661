"""What a column that is not read holds, and what its heading suggests."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.dates import parse_date, parse_time
from mlv.reading.cells.flags import is_detection_flag, is_non_detect_flag
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import tidy
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.headings import locate, split_unit
from mlv.units import PERCENT, parse_unit

MOST_CODES = 40

# A heading only weighs what the cells suggest. No column is read or doubted for its heading alone.
_WHO_OR_WHERE = (
    r"analyst|(?<!result )operator|initials?\b(?! (conc|res))"
    r"|\btech(nician)?\b|chemist|\buser|\bby\b|sampler|review"
    r"|approv|\bsign(ed|ature)|project|client|customer|\bsite|\bstate\b|country|county|city"
    r"|\bowner|e ?mail|benutzer|bearbeiter|prüfer|subcontract"
    r"|vial|(?<!dis)position|\brack|\btray|plate|\bwell\b|fridge|freezer|shelf|room"
)
_REMARK = r"comment|\bnotes?\b|remark|descri|narrative|observ"
_HOUSEKEEPING = (
    r"receiv|\brec date|\breport(ed)? (date|on|time|n)|date report|\bdue\b|print|export|creat"
    r"|modif|enter|collect|sampled|sampling|sample (date|time)|temp|weight|\bwt\b|\bvol|mass\b"
    r"|aliquot|depth|latit|longit|\brep(licate)?\b|\brow\b|\bline\b|index|order|\bseq|\bpage"
    r"|invoice|\bpo\b|\bjob|\bsdg|contain|bottle|preserv|\brush|\bbill|price|cost|\blot\b|custody"
    r"|\bcoc\b|version|\bice\b|accredit|certif|\bph\b|moist|solids|location|station|record"
    r"|\blog(in|ged)|\bdep(t|artment)|section|humid|integrat"
    r"|priorit|urgen|turnaround|\btat\b|\bshift|courier|carrier|shipp|vendor|supplier"
)
_LIMIT = r"limit|\b(m?dl|lo[dq]|pql|eql|[lu]cl|rpd|rsd|sd)\b|uncert|error|criteri|toleran"
_MAY_BE_MARK = (
    r"(?i)^\W*[a-z]{1,4}(\W+[a-z]{1,3})*\W*$|[<≤]|det|below|less|under|cens|nach|peak|found|é"
)
_SAYS_UNDETECTED = re.compile(
    r"\b(not |non-? ?|un)detect|\b(below|under|less than) (the )?(\w+ )?(detect|m?dl\b|lod\b)"
    r"|^(left.?)?censored$",
    re.IGNORECASE,
)
REJECTED = (
    r"(?i)\b(reject|invalid|void(ed)?\b|do not (use|report)|exclud|outlier|unusable|discard"
    r"|cancell?ed|withdrawn|retracted|not (reportable|valid\b|usable))"
)
_DENIED = re.compile(r"\b(no|not|non)\W+(an? )?(reject|exclud|outlier|discard)", re.IGNORECASE)
# A word that only says "column", or a few letters that cannot be spoken.
_NO_NAME = re.compile(
    r"col(umn|onne|umna)?|spalte|kolom|fie?ld|var(iable)?|unnamed|extra|misc|other|custom|udf"
    r"|attr(ibute)?|info|data|text|label|code|id|ref|group|[a-z]{1,2}|[b-df-hj-np-tv-xz]+"
)
_CLOCK_DIGITS = re.compile(r"([01]\d|2[0-3])[0-5]\d")
_CLOCK_SIGN = re.compile(r"\d ?[:h] ?\d", re.IGNORECASE)
_OF_ANALYTES = r"analyte|compound|component|constituent|param|test|determin|substance|element"
_SHORT_MARK = re.compile(r"U[JBQHD*]{0,2}|[JBQHD]{1,2}U|N\.?[DN]\.?|LT", re.IGNORECASE)


def _parses(read: Callable[[str], object], cell: str) -> bool:
    try:
        read(cell)
    except CellError:
        return False
    return True


def says_undetected(text: str) -> bool:
    return bool(_SAYS_UNDETECTED.search(text))


def says_rejected(text: str) -> bool:
    return bool(re.search(REJECTED, text)) and not _DENIED.search(text)


def is_concentration_unit(cell: str) -> bool:
    unit = parse_unit(cell, "aqueous")
    return unit is not None and unit.known and "/" in unit.dimension


def heading_words(heading: str) -> str:
    """Writes `LabResult_Flag` as `lab result flag`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W\d_]+|[<%]", spaced.lower()))


def is_moment(cell: str) -> bool:
    """Tells whether a cell that is not a plain number is a date or a time of day."""
    as_date = (_parses(partial(parse_date, order=order), cell) for order in ("mdy", "dmy"))
    return not is_result(cell) and (_parses(parse_time, cell) or any(as_date))


def is_paperwork(heading: str) -> bool:
    """Tells whether a heading speaks of people, places or handling, and not of analytes."""
    words = heading_words(heading)
    is_other = re.search(f"{_WHO_OR_WHERE}|{_HOUSEKEEPING}", words)
    return bool(is_other) and not re.search(_OF_ANALYTES, words)


@dataclass(frozen=True)
class Unread:
    """A column that no heading of ours names. Each question is asked of its distinct cells."""

    index: int
    heading: str
    origin: Origin

    @cached_property
    def distinct(self) -> pl.Series:
        return self.origin.cells(self.index).unique(maintain_order=True).drop_nulls()

    @cached_property
    def values(self) -> list[str]:
        """Its different values, tidied. Of very many, the first ones."""
        texts = dict.fromkeys(map(tidy, self.distinct.head(MOST_CODES + 1)))
        return [text for text in texts if not codes.is_missing(text)]

    @property
    def varies(self) -> bool:
        """Whether its cells differ, if only in that some are empty."""
        return len(self.distinct) > 1 or self.origin.cells(self.index).has_nulls()

    @cached_property
    def _words(self) -> str:
        return heading_words(split_unit(self.heading)[0])

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, self._words) or re.search(pattern, self.heading.lower()))

    @cached_property
    def is_descriptive(self) -> bool:
        """Whether the heading speaks of people, places, paperwork or handling."""
        return self.says(f"{_WHO_OR_WHERE}|{_REMARK}|{_HOUSEKEEPING}") and not self.is_flag

    @cached_property
    def is_nameless(self) -> bool:
        """Whether the heading says nothing of what the column holds, as `Field7` or `K2` does."""
        is_known = self.says(r"#|^(no?|nr|qc|ok)$")
        return not is_known and all(map(_NO_NAME.fullmatch, self._words.split()))

    @property
    def is_flag(self) -> bool:
        return self.says(r"qual(?!it)|flag")

    @property
    def is_remark(self) -> bool:
        return self.says(_REMARK)

    @property
    def is_limit(self) -> bool:
        return self.says(_LIMIT)

    def all_are(self, test: Callable[[str], object]) -> bool:
        return (
            len(self.distinct) <= MOST_CODES and bool(self.values) and all(map(test, self.values))
        )

    def mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(value)) for value in self.values) > len(self.values)

    def matching(self, pattern: str) -> list[str]:
        if self._is_plain_numbers:
            return []
        return self.distinct.filter(self.distinct.str.contains(pattern)).to_list()

    def written(self, test: Callable[[str], object]) -> list[str]:
        """Gives the cells, as the file has them, whose tidied text passes a test."""
        return [cell for cell in self.distinct if (text := tidy(cell)) and test(text)]

    def answering(self, answer: bool) -> list[str]:
        """Gives the cells that say yes, or those that say no."""
        return self.written(lambda cell: codes.is_truth(cell) and codes.truth(cell) == answer)

    def beside(self, rows: pl.DataFrame) -> pl.Series:
        """Gives its cell for each of these rows, by `source_row`."""
        cells, own = self.origin.cells(self.index), self.origin.rows["source_row"]
        if own.equals(rows["source_row"]):
            return cells
        return cells.gather(own.search_sorted(rows["source_row"]).clip(0, len(cells) - 1))

    @cached_property
    def is_yes_or_no(self) -> bool:
        return self.all_are(codes.is_truth)

    @cached_property
    def is_numeric(self) -> bool:
        return self._is_plain_numbers or self.mostly(is_result)

    @cached_property
    def _is_plain_numbers(self) -> bool:
        """Whether every cell is a bare number, which spares reading them one by one."""
        return self.distinct.cast(pl.Float64, strict=False).count() == len(self.distinct)

    @cached_property
    def holds_times(self) -> bool:
        named = self.says(r"time|hour|zeit|heure|hora") or self._are_clock_digits
        if self._is_plain_numbers and not named:
            return False
        return not self.holds_dates and self.mostly(
            lambda cell: (named or bool(_CLOCK_SIGN.search(cell))) and _parses(parse_time, cell)
        )

    @property
    def _are_clock_digits(self) -> bool:
        """Whether the cells are like 0815 and 1340, and lie too far apart to be serial numbers."""
        if not self.values or not all(map(_CLOCK_DIGITS.fullmatch, self.values)):
            return False
        first, last = min(self.values), max(self.values)
        return first.startswith("0") and int(last) - int(first) > 100

    @cached_property
    def holds_dates(self) -> bool:
        def is_date(cell: str) -> bool:
            orders = ("mdy", "dmy") if self.says("dat") or not is_result(cell) else ()
            return any(_parses(partial(parse_date, order=order), cell) for order in orders)

        return (self.says("dat") or not self._is_plain_numbers) and self.mostly(is_date)

    @cached_property
    def holds_units(self) -> bool:
        def is_unit(cell: str) -> bool:
            unit = parse_unit(cell, "aqueous")
            return unit is not None and ("/" in unit.dimension or unit.name == PERCENT)

        has_known = not self._is_plain_numbers and any(map(is_concentration_unit, self.values))
        return has_known and (self.mostly(is_unit) or self.says("unit|uom"))

    @cached_property
    def marks(self) -> list[str]:
        """The cells that would mark a non-detect. Every distinct cell is looked at."""
        suspects = self.matching(_MAY_BE_MARK)
        if not suspects:
            return []
        # `ND` is also a pair of initials, and `U` a row of a rack.
        takes_letters = (self.is_flag or self.is_remark or not self.says(_WHO_OR_WHERE)) and (
            self.says(f"{_REMARK}|qual|flag|code|cens|det|operator")
            or self.mostly(lambda c: is_non_detect_flag(c) or is_detection_flag(c) or is_result(c))
        )

        def is_mark(text: str) -> bool:
            if any(map(_SHORT_MARK.fullmatch, re.split(r"[ ,;/]+", text))) and len(text) <= 8:
                return takes_letters
            if codes.is_non_detect_word(text) or says_undetected(text):
                return True
            if text.lower().startswith("less than"):
                return is_result(text)
            return text.startswith(("<", "≤")) and is_non_detect_flag(text)

        return [cell for cell in suspects if is_mark(tidy(cell))]

    @cached_property
    def answer_for_non_detect(self) -> bool | None:
        """Whether a yes or a no marks a non-detect, in a column whose heading asks about that."""
        if not self.is_yes_or_no or self.says(r"blank|parent|\bto\b|outlier|peak|error|detector"):
            return None
        if self.says(r"\b(non|not|un) ?det|^(is )?n ?d( flag| yn| y n)?$|\bbdl\b"):
            return True
        if self.says(r"^(is |left )?censor|^(is )?(below|less than|<) ?(m?dl|lod|det|$)"):
            return True
        return False if self.says(r"\bdetect(ed|ion|s)?(flag)?\b") and not self.is_limit else None


def dismissed(origin: Origin, context: Context) -> set[int]:
    """Finds the columns that study.toml says are rightly left unread."""
    names = context.source.ignore_columns
    return {index for name in names for index in locate(origin.headings, name)} | {
        index for index in range(len(origin.headings)) if f"column {index + 1}" in names
    }


def unread_columns(origin: Origin) -> Iterator[Unread]:
    """Lists the columns that hold something, and that nothing accounts for yet."""
    for index, heading in enumerate(origin.headings):
        cells = origin.cells(index)
        if index not in origin.read and index not in origin.notes and cells.count():
            column = Unread(index, heading or f"column {index + 1}", origin)
            if len(column.distinct) > MOST_CODES or column.values:
                yield column


def given_fields(block: Block, context: Context) -> set[str]:
    """Names the input columns that the file or study.toml fills, or says there are none of."""
    source = context.source
    return {
        *(column.name for column in block.cells if _holds_text(column)),
        *source.constants,
        *(name for rule in source.samples for name in rule.set),
        *(name for rule in source.samples for name in re.compile(rule.pattern or "").groupindex),
        *(name for name, theirs in source.columns.items() if not theirs),
        *(["unit"] if {"result", "concentration", "existing_mdl"} & {*block.units} else []),
        *(["spike"] if source.spikes else []),
    }


def _holds_text(column: pl.Series) -> bool:
    if column.dtype != pl.String or not column.count():
        return False
    return bool(column[0]) or bool((column != "").any())
