"""Files that give way to others: by [[supersede]], or as second copies."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from mlv.findings import finding
from mlv.reading.files.globs import matches
from mlv.reading.reconcile.raw_layer import RawFile
from mlv.reading.reconcile.statuses import is_open, with_status
from schemas.input_fields import Kind
from schemas.settings.reading import Supersede
from schemas.vocabulary import MEASURAND

# What makes a row "the same" in a resubmission. A retest has a new date, so dates are no part.
_TESTS: dict[Kind, tuple[str, ...]] = {
    "results": ("lab", "sample_id", "is_duplicate", "analyte", "fraction", "method"),
    "calibration_points": ("lab", "sample_id", "analyte", "peak"),
    "calibration_summaries": ("lab", "analyte"),
    "limits": ("lab", "analyte"),
}
_DETAILS: dict[Kind, tuple[str, ...]] = {
    "results": ("sample_type", "matrix", "material", "spike_level", "storage_days", *MEASURAND),
    "calibration_points": ("calibration", "concentration"),
    "calibration_summaries": ("calibration",),
    "limits": ("matrix",),
}


@dataclass
class Resubmissions:
    """`replaced` is by file and `copies` by kind, lab and file. Each holds the reason."""

    replaced: dict[str, str] = field(default_factory=dict)
    copies: dict[tuple[Kind, str | None, str], str] = field(default_factory=dict)
    repeated: list[tuple[list[str], list[str], str]] = field(default_factory=list)
    findings: list[pl.DataFrame] = field(default_factory=list)

    def reason(self, kind: Kind, lab: str | None, file: str) -> str | None:
        return self.replaced.get(file) or self.copies.get((kind, lab, file))


def _old_and_new(rule: Supersede, raws: Sequence[RawFile]) -> tuple[list[RawFile], list[RawFile]]:
    new = [raw for raw in raws if matches(rule.new, raw.name)]
    return [raw for raw in raws if matches(rule.old, raw.name) and raw not in new], new


def has_both_files(rule: Supersede, raws: Sequence[RawFile]) -> bool:
    """Whether these files hold both an old file of the rule and a new one with data."""
    return _are_both_there(*_old_and_new(rule, raws))


def _are_both_there(old: Sequence[RawFile], new: Sequence[RawFile]) -> bool:
    return bool(old) and any(raw.labs for raw in new)


def plan_resubmissions(raws: Sequence[RawFile], rules: Sequence[Supersede]) -> Resubmissions:
    plan = Resubmissions()
    successors: dict[str, set[str]] = defaultdict(set)
    for number, rule in enumerate(rules, start=1):
        old, new = _old_and_new(rule, raws)
        if not _are_both_there(old, new):
            plan.findings.append(_unmatched(number, rule, has_old=bool(old)))
            continue
        names = [raw.name for raw in new]
        reason = f"Superseded by {', '.join(names[:3])}" + (
            f": {rule.reason}" if rule.reason else ""
        )
        for raw in old:
            successors[raw.name].update(names)
        if rule.scope == "rows":
            plan.repeated.append(([raw.name for raw in old], names, reason))
        else:
            plan.replaced |= {raw.name: reason for raw in old}
            plan.findings.append(_replacement(old, new))
    if circle := [name for name in sorted(successors) if name in _later(name, successors)]:
        message = (
            f"According to the [[supersede]] blocks, {', '.join(circle)} supersede each other."
        )
        plan.findings.append(finding("error", "supersede_circle", message, "Remove one block."))
    _find_copies(plan, raws, successors)
    return plan


def _later(name: str, successors: dict[str, set[str]]) -> set[str]:
    found: set[str] = set()
    while more := set().union(*(successors.get(n, ()) for n in {name, *found})) - found:
        found |= more
    return found


def _unmatched(number: int, rule: Supersede, *, has_old: bool) -> pl.DataFrame:
    remedy = "Correct the path. It starts under exports/."
    if has_old:
        message = f"[[supersede]] #{number}: `new` ({rule.new}) matches no file with data."
        return finding("error", "supersede_unmatched", message, remedy)
    message = f"[[supersede]] #{number}: `old` ({rule.old}) matches no file other than `new`."
    return finding("warning", "supersede_unmatched", message, remedy)


def _replacement(old: Sequence[RawFile], new: Sequence[RawFile]) -> pl.DataFrame:
    before, after = (sum(r["n_rows"] for raw in raws for r in raw.records) for raws in (old, new))
    return finding(
        "warning" if after < before else "info",
        "file_superseded",
        f"Its {before:,} row(s) are superseded by the {after:,} of "
        f"{', '.join(raw.name for raw in new[:3])}.",
        'If the new file repeats only some rows, set scope = "rows".' if after < before else None,
        source_file=old[0].name,
    )


def _find_copies(
    plan: Resubmissions, raws: Sequence[RawFile], successors: dict[str, set[str]]
) -> None:
    newer = set().union(*successors.values())
    alike = defaultdict(list)
    for raw in raws:
        for kind, shares in raw.labs.items():
            for lab, n_rows, n_excluded, digest in shares:
                if n_excluded < n_rows:
                    # The one that study.toml speaks of is the original, else the plainest name.
                    rank = (raw.name not in newer, raw.name not in successors, -n_excluded)
                    alike[kind, lab, digest].append((rank, len(raw.name), raw.name))
    pairs = set()
    for (kind, lab, _), ranked in alike.items():
        original, *others = (name for *_, name in sorted(ranked))
        for name in others:
            if name not in successors and original not in successors.get(name, ()):
                plan.copies[kind, lab, name] = f"A second copy of {original}"
                pairs.add((name, original))
    for name, original in sorted(pairs):
        message = f"It holds the same rows as {original}, so they count once."
        remedy = "If they are different measurements, give them `sample_id` or `batch`."
        plan.findings.append(finding("warning", "second_copy", message, remedy, source_file=name))


def apply_resubmissions(kind: Kind, rows: pl.DataFrame, plan: Resubmissions) -> pl.DataFrame:
    if plan.replaced or plan.copies:
        shares = rows.select("lab", "source_file").unique()
        reasons = pl.Series([plan.reason(kind, *share) for share in shares.rows()], dtype=pl.String)
        gone = (
            rows.filter(is_open)
            .select("_row", "lab", "source_file")
            .join(shares.with_columns(reason=reasons), on=["lab", "source_file"], nulls_equal=True)
        )
        rows = with_status(rows, gone.drop_nulls("reason"), "superseded")
    for old, new, reason in plan.repeated:
        earlier, later = (rows.filter(pl.col("source_file").is_in(names)) for names in (old, new))
        gone = _repeated(kind, earlier, later).filter(is_open).with_columns(reason=pl.lit(reason))
        rows = with_status(rows, gone, "superseded")
    return rows


def _repeated(kind: Kind, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The old rows that the new file repeats, also where it corrects their type or matrix."""
    test, whole = list(_TESTS[kind]), list(dict.fromkeys([*_TESTS[kind], *_DETAILS[kind]]))
    if kind == "results":
        # A basis or role that only one of the files states tells no rows apart.
        whole = [
            n
            for n in whole
            if n in test or n not in MEASURAND or (old[n].count() and new[n].count())
        ]
        # An id such as "OPR" comes back in every batch. Only the batch that is resent gives way.
        recurs = pl.col("batch").n_unique().over(whole) > 1
        resent = new.select(*whole, "batch", _resent=True).unique()
        in_resent = pl.col("_resent").fill_null(False)
        old = old.join(resent, on=[*whole, "batch"], how="left", nulls_equal=True)
        old = old.filter(~recurs | in_resent | ~in_resent.any().over(whole)).drop("_resent")
    same = old.join(new, on=whole, how="semi", nulls_equal=True)
    if "sample_id" not in test:
        return same
    alone = pl.col("sample_id").is_not_null() & (pl.len().over(test) == 1)
    corrected = old.filter(alone).join(new.filter(alone), on=test, how="semi", nulls_equal=True)
    return pl.concat([same, corrected])
