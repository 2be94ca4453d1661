"""Results that come more than once: copies, shared QC, conflicts and reanalyses."""

import re

import polars as pl

from mlv.coding import coded
from mlv.findings import findings, gather, shown
from mlv.reading.cells.codes import Matrices
from mlv.reading.cleaning.draft import lookup
from mlv.reading.reconcile.statuses import is_counted, place, summarised, with_status, with_values
from schemas.qc_tests import BATCH_CONTROLS
from schemas.settings.reading import ReadingSettings
from schemas.vocabulary import MEASURAND, SHARED_MATRIX_SEPARATOR

_SAMPLE = [
    "lab",
    "sample_type",
    "medium",
    "material",
    "spike_level",
    "storage_days",
    "is_duplicate",
]
_RUN = ["sample_id", "batch", "instrument", "prepared", "analyzed", "injection", "dilution"]
_TEST = list(MEASURAND)
_OWN_MATRIX = ["UNSPIKED", "MS", "MSD", "FIELD", "REPLICATE", "STABILITY"]
_IN_EVERY_BATCH = ["MB", *BATCH_CONTROLS, "CCV", "MDL_SPIKE", "MDL_BLANK", "LOQVER"]
_RERUN_SUFFIX = re.compile(r"(?:[-_ ]+|(?<=\d))\(?(?:DL|DIL|RE|RA|RX|rerun)\d?\)?$", re.IGNORECASE)
_SUPERSEDE = "If one file replaces the other, say so with [[supersede]]."

_is_detected = pl.col("status") == "used"


def _differ(over: list[str]) -> pl.Expr:
    """Whether a group's rows disagree. A figure that only one of them gives is no disagreement."""
    given = [pl.col(name).drop_nulls() for name in ("result", "recovery_pct", "spike", "native")]
    return pl.any_horizontal(v.n_unique().over(over) > 1 for v in [pl.col("status"), *given])


def settle_repeats(
    rows: pl.DataFrame, settings: ReadingSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    found = [_overlaps(rows)]
    samples = rows.select(_samples_rerun(rows)).to_series()
    keys = rows.select(*_SAMPLE, "analyte", samples).hash_rows()
    if keys.n_unique() == len(keys):
        return rows, gather(found)
    suspects = rows.with_columns(_base=samples).filter(
        keys.is_duplicated() & pl.col("sample_id").is_not_null(), is_counted
    )
    if suspects.is_empty():
        return rows, gather(found)
    suspects = suspects.with_columns(
        _origin=pl.struct("source_file", "source_sheet", "matrix").hash()
    )
    shared = _shared(suspects, Matrices(settings.matrices))
    rows = with_values(rows, shared, "matrix")
    suspects = suspects.with_columns(matrix=rows["matrix"][suspects["_row"]])
    copies, conflicts, left = _analyses(suspects)
    earlier, left = _choose(left, settings.reanalyses)
    rows = with_status(rows, pl.concat([copies, earlier], how="diagonal"), "superseded")
    rows = with_status(rows, conflicts, "rejected")
    found += [
        summarised(
            copies,
            ["source_file"],
            "info",
            "counted_once",
            pl.format(
                "{} row(s), from this one on, repeat others and count once. {}.", "len", "reason"
            ),
            "If they are different measurements, give them different `sample_id` or `batch`.",
        ),
        findings(
            conflicts,
            "error",
            "conflicting_results",
            pl.col("reason"),
            f"{_SUPERSEDE} If they are different samples, give each file its own `batch` under "
            "`constants` in [[source]]. Otherwise leave the wrong row out with [[exclude]].",
            source_column=pl.lit("result"),
            value=pl.coalesce("result_as_written", shown("recovery_pct")),
        ),
        summarised(
            earlier,
            ["sample_type"],
            "info",
            "reanalysis_dropped",
            pl.format(
                "{} {} result(s), from this row on, are superseded. {}.",
                "len",
                "sample_type",
                "reason",
            ),
            "If they are different samples, give them different `sample_id`.",
        ),
        _counted_twice(left, rows["parent_sample"].drop_nulls().unique()),
    ]
    return rows, gather(found)


def _samples_rerun(rows: pl.DataFrame) -> pl.Expr:
    """Each row's sample. `S1-RE` is a rerun of `S1` only in a lab that has an `S1`."""
    name = pl.col("sample_id")
    names = set(coded(rows["sample_id"]).values) - {None}
    reruns = {n: base for n in names if (base := _RERUN_SUFFIX.sub("", n)) != n and base in names}
    if not reruns:
        return name
    original = name.replace(reruns)
    is_own = original.is_in(name.unique().implode()).over("lab")
    return pl.when(is_own).then(original).otherwise(name)


def _shared(suspects: pl.DataFrame, matrices: Matrices) -> pl.DataFrame:
    """QC samples sent under two matrices, with the list of both. Their results show it."""
    sample = [*_SAMPLE, *_RUN]
    test = [*sample, *_TEST]
    both = suspects.filter(~pl.col("sample_type").is_in(_OWN_MATRIX)).filter(
        pl.col("matrix").n_unique().over(test) > 1
    )
    if both.is_empty():
        return both
    agrees = ~pl.col("_differs")
    is_placed = pl.coalesce(pl.col("batch"), pl.col("analyzed").cast(pl.String)).is_not_null()
    agreement = agrees.filter(_is_detected).mean()
    # Non-detects agree by nature. If the batch's other ids are merely reused, so are theirs.
    ids_are_shared = (agreement.over("lab", "medium", "batch") > 0.5).fill_null(True)
    in_two_files = pl.col("source_file").n_unique().over(sample) > 1
    both = both.with_columns(_differs=_differ(test)).filter(
        pl.when(_is_detected.any().over(sample))
        .then(agreement.over(sample) > 0.5)
        .otherwise(ids_are_shared & (is_placed | in_two_files))
    )
    listed = both.select(
        pl.col("matrix").unique().sort().str.join(SHARED_MATRIX_SEPARATOR).over(test)
    ).to_series()
    ordered = {text: matrices.join(text) for text in listed.unique()}
    return both.with_columns(matrix=lookup(listed, ordered, pl.String()))


def _analyses(suspects: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Second copies, conflicts, and the rest."""
    sample = [*_SAMPLE, "matrix", *_RUN]
    test = ["_test"]
    is_timed = (pl.col("analyzed") != pl.col("analyzed").dt.truncate("1d")).fill_null(False)
    in_one_file = pl.len().over(*test, "_origin")
    fullness = pl.sum_horizontal(pl.col("result", "spike", "native", "recovery_pct").is_not_null())
    rows = (
        suspects.with_columns(
            _sample=pl.struct(sample).hash(), _test=pl.struct(*sample, *_TEST).hash()
        )
        .sort(-fullness.cast(pl.Int64), "_row")
        .with_columns(_differs=_differ(test), _n=pl.len().over(test), _in_file=in_one_file)
        # Without a time, an id that recurs in one file may be the name of a set of replicates.
        .with_columns(
            _names_a_set=~is_timed
            & pl.col("injection").is_null()
            & (pl.col("_in_file") > 1).any().over("_sample")
            & (
                (pl.col("_differs") | (pl.col("_in_file") > 2)).any().over("_sample")
                | ~_is_detected.any().over("_sample")
            )
        )
    )
    is_one = (pl.col("_n") > 1) & ~pl.col("_names_a_set")
    is_first = pl.col("_row") == pl.col("_row").first().over(test)
    rows = rows.with_columns(
        _is_copy=is_one & ~pl.col("_differs") & ~is_first,
        # No statistic uses a field sample, so its conflict need not stop the run.
        _is_conflict=is_one & pl.col("_differs") & (pl.col("sample_type") != "FIELD"),
    )
    rows = rows.with_columns(_place=pl.when(is_one).then(place())).with_columns(
        _other=pl.when(is_first)
        .then(pl.col("_place").last().over(test))
        .otherwise(pl.col("_place").first().over(test))
    )
    return (
        rows.filter("_is_copy").with_columns(reason=pl.format("The same result as {}", "_other")),
        rows.filter("_is_conflict").with_columns(
            reason=pl.format("{} has other figures for this analysis of {}.", "_other", "sample_id")
        ),
        rows.filter(~pl.col("_is_copy"), ~pl.col("_is_conflict")),
    )


def _one_sample() -> list[pl.Expr | str]:
    batch = pl.when(pl.col("sample_type").is_in(_IN_EVERY_BATCH)).then("batch")
    return [*_SAMPLE, "matrix", "_base", *_TEST, batch]


def _choose(rows: pl.DataFrame, policy: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The analyses that `reanalyses` drops, and the rest. Without dates none is dropped."""
    if policy == "all":
        return rows.clear(), rows
    moment = pl.col("analyzed")
    kept = (moment.max() if policy == "latest" else moment.min()).over(_one_sample())
    dated = moment.is_not_null().all().over(_one_sample())
    rows = rows.with_columns(_drop=dated & (moment != kept) & (pl.col("sample_type") != "CCV"))
    reason = pl.lit(f'Another analysis of the sample counts: reanalyses = "{policy}"')
    return rows.filter("_drop").drop("_drop").with_columns(reason=reason), rows.filter(
        ~pl.col("_drop")
    )


def _is_bystander(parents: pl.Series) -> pl.Expr:
    """Whether a row is one of several injections, such as rinses, that no statistic uses.

    A field sample counts as a spike's parent, and by its labelled compounds' recoveries.
    """
    is_recovery = (pl.col("role") != "target") & pl.any_horizontal(
        pl.col("spike", "recovery_pct").is_not_null()
    )
    is_conflict = (pl.col("_n") > 1) & ~pl.col("_names_a_set") & pl.col("_differs")
    is_rerun = pl.struct("sample_id", "dilution").n_unique().over(_one_sample()) > 1
    is_parent = pl.col("_base").is_in(parents.implode())
    return (pl.col("sample_type") == "FIELD") & ~(is_recovery | is_conflict | is_rerun | is_parent)


def _counted_twice(rows: pl.DataFrame, parents: pl.Series) -> pl.DataFrame:
    rows = rows.filter(pl.len().over(*_SAMPLE, "matrix", "_base", *_TEST) > 1).with_columns(
        _is_routine=(pl.len().over(_one_sample()) == 1)
        | (pl.col("sample_type") == "CCV")
        | _is_bystander(parents)
    )
    message = pl.format(
        "{} {} results share their sample and analyte with another, the first being {} in {}. "
        "All are counted.",
        "len",
        "sample_type",
        "analyte",
        "sample_id",
    )
    remedy = (
        'If they are dilutions or reanalyses, choose with reanalyses = "latest" or "first", or '
        f"with [[exclude]]. {_SUPERSEDE}"
    )
    routine, others = rows.filter("_is_routine"), rows.filter(~pl.col("_is_routine"))
    return gather(
        [
            summarised(others, ["sample_type"], "warning", "sample_repeated", message, remedy),
            summarised(routine, ["sample_type"], "info", "sample_id_reused", message, remedy),
        ]
    )


def _overlaps(rows: pl.DataFrame) -> pl.DataFrame:
    """Without ids nothing is a duplicate, but mostly equal files are worth a word."""
    if not rows["sample_id"].has_nulls():
        return gather([])
    values = [*_SAMPLE, "analyte", "analyzed", "result", "recovery_pct"]
    detected = rows.filter(_is_detected, pl.col("sample_id").is_null())
    detected = detected.with_columns(_key=detected.select(values).hash_rows()).select(
        "_row", "lab", "analyte", "source_file", "_key"
    )
    first = pl.col("source_file").first().over("_key")
    shared = (
        detected.with_columns(_first=first, _n=pl.len().over("lab", "source_file"))
        .filter(pl.col("_first") != pl.col("source_file"))
        .filter(pl.len().over("lab", "source_file", "_first") >= (pl.col("_n") / 2).clip(3))
    )
    return summarised(
        shared,
        ["source_file", "_first"],
        "warning",
        "files_overlap",
        pl.format(
            "{} of its {} results are also in {}. Both files count, because they do not name "
            "their samples.",
            "len",
            "_n",
            "_first",
        ),
        _SUPERSEDE,
    )
