"""Columns that are not read, and in which the lab may have ruled on a few of its results."""

import re

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_detection_flag
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import squash, tidy
from mlv.reading.layout.column_contents import MOST_CODES, Unread
from mlv.reading.layout.doubts import CELL, POOLED, Doubt, Evidence, share
from mlv.stats.scopes import IS_BLANK

# The words for a good result are few, so they are listed. Those for a bad one are not.
_APPROVES = re.compile(
    r"ok(ay)?|io|yes|ja|oui|s[iíì]|sim|tak|good|gut|goed|bon|fine|keep|use[d]?|final|pass(ed)?"
    r"|(valid|v[aá]lid|ac+ep?t|accett|ap+ro[bvu]|conform|releas|report|verif|authori[sz])\w{0,6}"
    r"|gültig|geldig|freigegeben|bestanden|goedgekeurd|godk[äej]+n[dt]"
)
# A result that has failed a limit, or is still on its way through the office, counts all the same.
_LEAVES_STANDING = re.compile(
    r"fail(ed|s)?|high|low|warn(ing)?|out(side)?(of)?(limits?|range|control|spec)?|marginal"
    r"|(review|check|complet|enter|sign|amend|correct|revis|updat|confirm|clos|invoic|archiv)\w{0,3}"
    r"|pending|preliminary|provisional|draft|open|new|done|sent|in(progress|review)|notchecked"
    r"|reissued|onhold|active|exceeded|intact|retained|disposed"
)
_SAYS_VERDICT = (
    r"^((result|data|qc|qa) )?(stat(us|ut|o)|estado|validity|verdict|decision|disposition)"
)
_ONE_OR_TWO_WORDS = re.compile(r"[^\W\d_]{2,}([ -][^\W\d_]+)?")
_MOST_VERDICTS = 4
_USUAL = 0.65
_FEWEST_OTHERS = 3
_FAR = 0.2
_RESULT = pl.coalesce("result", "recovery_pct")
_ADVICE = (
    "Ask the lab what it means. If those results should not count, leave them out with "
    "[[exclude]], by `sample_id` or `source_row`."
)


def doubt_verdicts(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a word or a code that sets a few results apart from others of their kind."""
    if evidence.block.kind != "results" or evidence.is_vendors or column.is_limit:
        return None
    if evidence.context.source.columns.get("qualifier") == "" or column.is_yes_or_no:
        return None
    most = MOST_CODES if column.is_remark else _MOST_VERDICTS
    if not column.varies or len(column.distinct) > most:
        return None
    if column.is_descriptive and not (column.is_remark or column.says("review|approv|status")):
        return None
    if column.holds_dates or column.holds_times:
        return None
    if not (unknown := column.written(_is_unknown)):
        return None
    cells = column.beside(evidence.rows)
    counts = dict(cells.filter(evidence.is_tested).rename("cell").value_counts().rows())
    usual = tidy(max(counts, key=lambda cell: (counts[cell], cell or ""), default=None))
    approves = any(_APPROVES.fullmatch(squash(value)) for value in column.values)
    n_rows, n_usual = sum(counts.values()), max(counts.values(), default=0)
    if not approves and n_usual < _USUAL * n_rows:
        return None
    for cell in [cell for cell in unknown if cell in counts and (approves or tidy(cell) != usual)]:
        word, marked = tidy(cell), _beside_others(cells, cell, evidence)
        if share(marked, pl.col("n_others") > 0) <= 0.5:
            continue  # It describes an analyte, a kind of sample or a flag that is read.
        if share(marked, pl.col("is_far")) > 0.5:
            holds = f"{word[:60]!r} beside results that lie far from the others, and that count"
            return Doubt("qualifier", holds, advice=_ADVICE)
        if column.is_remark or column.is_numeric:
            continue
        if approves or column.says(_SAYS_VERDICT) or _is_like_verdict(word, usual, column, marked):
            holds = f"{word[:60]!r}, which may reject some results that count"
            return Doubt("qualifier", holds, advice=_ADVICE)
    return None


def _is_unknown(cell: str) -> bool:
    word = squash(cell)
    is_known = _APPROVES.fullmatch(word) or _LEAVES_STANDING.fullmatch(word)
    is_flag = is_detection_flag(cell) and cell != "R" and not is_result(cell)
    return not (is_known or is_flag or codes.is_missing(cell))


def _is_like_verdict(word: str, usual: str, column: Unread, marked: pl.DataFrame) -> bool:
    """Tells a verdict from the name of a person or a thing, by its form and where it stands."""
    are_initials = word.isupper() and len(word) <= 3
    if column.is_descriptive or are_initials or not _ONE_OR_TWO_WORDS.fullmatch(word):
        return False
    # A name goes with whole batches, and seldom with a few of a sample's analytes.
    if share(marked, pl.col("fills_batch")) == 1:
        return False
    if codes.is_missing(usual) or share(marked, pl.col("splits_sample")) == 1:
        return True
    is_denial = len(squash(usual)) > 3 and squash(word).endswith(squash(usual))
    return is_denial or (word.islower() and usual.islower())  # Names begin with a capital.


def _beside_others(cells: pl.Series, cell: str, evidence: Evidence) -> pl.DataFrame:
    """Gives the rows with this cell, and how each stands to the other results of its kind."""
    kind = [*POOLED, "spike", "qualifier", "dilution"]
    batch = pl.coalesce("batch", pl.col("analyzed").dt.date().cast(pl.String))
    fills_batch = pl.col("is_marked").all() & (pl.col("sample_id").n_unique() > 1)
    splits_sample = (pl.col("is_marked").mean() < 0.5) & pl.col("sample_id").is_not_null()
    rows = (
        evidence.rows.select(*kind, "sample_id", _batch=batch, _result=_RESULT, _cell=cells)
        .filter(evidence.is_tested)
        .with_columns(is_marked=CELL.eq_missing(cell))
        .with_columns(
            fills_batch=fills_batch.over("lab", "_batch", "analyte"),
            splits_sample=splits_sample.over("lab", "sample_id", "method"),
        )
    )
    result = pl.col("_result")
    others = result.filter(~pl.col("is_marked"))
    ranges = rows.group_by(kind).agg(
        n_others=others.count(), low=others.min(), high=others.max(), middle=others.median()
    )
    low, high, middle = pl.col("low"), pl.col("high"), pl.col("middle")
    is_far = (
        ~result.is_between(low - (high - low) / 2, high + (high - low) / 2)
        & ((result / middle - 1).abs() > _FAR)
        & (pl.col("n_others") >= _FEWEST_OTHERS)
        & ~IS_BLANK  # Blanks scatter widely.
    )
    marked = rows.filter("is_marked").join(ranges, on=kind, nulls_equal=True)
    return marked.select("n_others", "fills_batch", "splits_sample", is_far=is_far)
