"""Columns that are not read, and in which the lab may have ruled on a few of its results."""

import re
from typing import NamedTuple

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_detection_flag
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import squash, tidy
from mlv.reading.layout.column_contents import MOST_CODES, Unread
from mlv.reading.layout.doubts import CELL, POOLED, Doubt, Evidence
from mlv.reading.layout.lab_figures import statistic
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
    r"|.*(controllimit|qclimit|acceptance(limit|criteri)|matrixinterfer).*"
)
_SAYS_VERDICT = (
    r"^((result|data|qc|qa) )?(stat(us|ut|o)|estado|validity|verdict|decision|disposition)"
)
_SAYS_REMARK = r"merk(ung|ing|nad)|märkning|[ck]omm?ent|remarq|osserv|\bnota|uwag|huom|pozn"
_ONE_OR_TWO_WORDS = re.compile(r"[^\W\d_]{2,}([ -][^\W\d_]+)?")
_MOST_VERDICTS = 4
_MOST_ROWS = 2000
_USUAL = 0.65
_FEWEST_OTHERS = 3
_FAR = 0.2
_RESULT = pl.coalesce("result", "recovery_pct")
_ADVICE = (
    "Ask the lab what it means. If those results should not count, leave them out with "
    "[[exclude]], by `sample_id` or `source_row`."
)


class _Standing(NamedTuple):
    """How the rows with one word stand among the rest. Each figure is a share of those rows."""

    has_others: float
    is_far: float
    fills_batch: float
    splits_sample: float


def doubt_verdicts(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a word or a code that sets a few results apart from others of their kind."""
    if evidence.block.kind != "results" or evidence.is_vendors or column.is_limit:
        return None
    if evidence.context.source.columns.get("qualifier") == "" or column.is_yes_or_no:
        return None
    is_remark = column.is_remark or column.says(_SAYS_REMARK)
    most = MOST_CODES if is_remark else _MOST_VERDICTS
    if not column.varies or len(column.distinct) > most:
        return None
    if column.is_descriptive and not (is_remark or column.says("review|approv|status")):
        return None
    if column.holds_dates or column.holds_times:
        return None
    cells = column.beside(evidence.rows).rename("_cell")
    counts = dict(cells.filter(evidence.is_tested & evidence.is_sampled).value_counts().rows())
    usual = tidy(max(counts, key=lambda cell: (counts[cell], cell or ""), default=None))
    approves = bool(_APPROVES.fullmatch(squash(usual)))
    if max(counts.values(), default=0) <= (0.5 if approves else _USUAL) * sum(counts.values()):
        return None
    if not (odd := column.written(lambda cell: cell != usual and _is_unknown(cell))):
        return None
    for cell, *shares in _beside_others(cells, odd, evidence).rows():
        word, standing = tidy(cell), _Standing(*shares)
        if standing.has_others <= 0.5:
            continue  # It describes an analyte, a kind of sample or a flag that is read.
        if standing.is_far > 0.5:
            holds = f"{word[:60]!r} beside results that lie far from the others, and that count"
            return Doubt("qualifier", holds, advice=_ADVICE)
        is_pointed = approves or column.says(_SAYS_VERDICT)
        is_label = not (is_remark or column.is_numeric)
        if is_label and (is_pointed or _is_like_verdict(word, usual, column, standing)):
            holds = f"{word[:60]!r}, which may reject some results that count"
            return Doubt("qualifier", holds, advice=_ADVICE)
    return None


def _is_unknown(cell: str) -> bool:
    word = squash(cell)
    is_known = _APPROVES.fullmatch(word) or _LEAVES_STANDING.fullmatch(word)
    is_flag = is_detection_flag(cell) and cell != "R" and not is_result(cell)
    return not (is_known or is_flag or statistic(cell) or codes.is_missing(cell))


def _is_like_verdict(word: str, usual: str, column: Unread, standing: _Standing) -> bool:
    """Tells a verdict from the name of a person or a thing, by its form and where it stands."""
    are_initials = word.isupper() and len(word) <= 3
    if column.is_descriptive or are_initials or not _ONE_OR_TWO_WORDS.fullmatch(word):
        return False
    # A name goes with whole batches, and seldom with a few of a sample's analytes.
    if standing.fills_batch == 1:
        return False
    if codes.is_missing(usual) or standing.splits_sample == 1:
        return True
    is_denial = len(squash(usual)) > 3 and squash(word).endswith(squash(usual))
    return is_denial or (word.islower() and usual.islower())  # Names begin with a capital.


def _beside_others(cells: pl.Series, odd: list[str], evidence: Evidence) -> pl.DataFrame:
    """Gives each of the odd cells, and its `_Standing`."""
    kind = [*POOLED, "spike", "qualifier", "dilution"]
    is_odd = cells.is_in(odd).fill_null(False) & evidence.is_tested
    is_kept = evidence.is_tested & evidence.is_sampled | is_odd & (is_odd.cum_sum() <= _MOST_ROWS)
    rows = evidence.rows.select(
        *kind, "sample_id", "batch", "analyzed", cells, result=_RESULT, is_odd=is_odd
    ).filter(is_kept)
    result, marked = pl.col("result"), pl.col("is_odd")
    others = result.filter(~marked)
    ranges = rows.group_by(kind).agg(
        n=others.count(), low=others.min(), high=others.max(), middle=others.median()
    )
    low, high = pl.col("low"), pl.col("high")
    is_far = (
        ~result.is_between(low - (high - low) / 2, high + (high - low) / 2)
        & ((result / pl.col("middle") - 1).abs() > _FAR)
        & (pl.col("n") >= _FEWEST_OTHERS)
        & ~IS_BLANK  # Blanks scatter widely.
    )
    batch = pl.coalesce("batch", pl.col("analyzed").dt.date().cast(pl.String))
    sample = pl.col("sample_id")
    return (
        rows.join(ranges, on=kind, nulls_equal=True)
        .select(
            CELL,
            marked,
            has_others=pl.col("n") > 0,
            is_far=is_far,
            fills_batch=(marked.all() & (sample.n_unique() > 1)).over("lab", batch, "analyte"),
            splits_sample=(marked.mean() < 0.5).over("lab", sample, "method")
            & sample.is_not_null(),
        )
        .filter(marked)
        .group_by(CELL)
        .agg(pl.col(_Standing._fields).fill_null(False).mean())
        .sort(CELL)
    )
