"""An instrument's injections, parted into standards and samples."""

from dataclasses import replace
from pathlib import PurePosixPath

import polars as pl

from mlv.reading.files.sheet import squash
from mlv.reading.layout.block import Block, Context

_STANDARDS = ("cal", "calibration", "standard", "std", "calstd", "calblk", "calibrationstandard")
_KIND = pl.col("sample_type").str.to_lowercase().str.replace_all(r"\W", "")
# An instrument cannot tell a method blank from a rinse, nor one QC sample from another.
_SAMPLE_TYPES = {
    **dict.fromkeys(("sample", "unknown", "analyte"), None),
    **dict.fromkeys(("blank", "doubleblank", "solvent", "matrixblank"), "instrument blank"),
    **dict.fromkeys(("qc", "qualitycontrol", "responsecheck", "tunecheck"), "instrument check"),
    "cc": "CCV",
    "matrix": "UNSPIKED",
    "matrixspike": "MS",
    "matrixspikedup": "MSD",
    **dict.fromkeys(("blk", "blkvrfy", "fqblk", "bkgnd", "negative"), "instrument blank"),
    **dict.fromkeys(
        ("qcstd", "chkstd", "checkstandard", "control", "validation"), "instrument check"
    ),
    **dict.fromkeys(
        ("driftchk", "isostd", "dilstd", *(f"qc{n}" for n in range(1, 10))), "instrument check"
    ),
    **dict.fromkeys(("spikeref", "unspiked"), "UNSPIKED"),
    **dict.fromkeys(("spike", "spikeqc", "spiked"), "MS"),
    "allref": None,
}
_UNTYPED = (
    "samples_untyped",
    "An instrument's export does not say which sample is an IPR, a method blank or a spike, "
    "so no statistic uses these samples.",
    "Name them in [[source]]: "
    'samples = [{ name = "IPR*", set = { sample_type = "IPR" } }], and give `spikes`.',
)
INSTRUMENTS_OWN = "The instrument's own record, which changes no result"


def part_injections(block: Block, context: Context, no_peak: str | None = None) -> list[Block]:
    """Separates an instrument's injections by the kind of data that they hold.

    `block` has the instrument's own `sample_type`, and `concentration` for what was expected.
    `no_peak` is its word, in place of a result, for a peak that was not found.
    """
    block = _with_columns(block)
    is_standard = _KIND.is_in(_STANDARDS).fill_null(False)
    path = PurePosixPath(context.file)
    curve = "/".join([*path.parts[1:-1], path.stem])
    if context.member:
        curve += f"/{PurePosixPath(context.member).with_suffix('')}"
    cells = block.cells.filter(is_standard)
    own = ["calculated_concentration"] if "calculated_concentration" in cells.columns else []
    points = replace(
        block,
        kind="calibration_points",
        cells=cells.with_columns(calculated_concentration=pl.coalesce(*own, "result")),
        headings={"calculated_concentration": block.headings.get("result", ""), **block.headings},
        defaults={"calibration": pl.lit(curve)},
        remarks=list(block.remarks),
        date_order="mdy",
        date_order_is_guess=True,
    )
    if no_peak:
        _leave_out_missing_peaks(points, no_peak)
    return [type_samples(replace(block, cells=block.cells.filter(~is_standard)), context), points]


def type_samples(block: Block, context: Context) -> Block:
    """Puts our sample types for the instrument's. Those that say nothing become `FIELD`."""
    renames = context.source.values.get("sample_type", {})
    is_renamed = pl.col("sample_type").str.to_lowercase().is_in([name.lower() for name in renames])
    samples = _with_columns(block).cells.with_columns(
        sample_type=pl.when(is_renamed | ~_KIND.is_in(list(_SAMPLE_TYPES)))
        .then("sample_type")
        .otherwise(_KIND.replace_strict(_SAMPLE_TYPES, default=None))
    )
    if "spike" not in samples.columns and "concentration" in samples.columns:
        expected = pl.col("concentration")
        samples = samples.with_columns(spike=pl.when(expected != "0").then(expected))
    told = context.source.samples or renames or "sample_type" in context.source.constants
    return replace(
        block,
        cells=samples,
        defaults={**block.defaults, "sample_type": pl.lit("FIELD")},
        remarks=[*block.remarks, *([] if told else [_UNTYPED])],
        date_order="mdy",
        date_order_is_guess=True,
    )


def _with_columns(block: Block) -> Block:
    absent = {"sample_type", "result", "ignore"}.difference(block.cells.columns)
    empty = dict.fromkeys(sorted(absent), pl.lit(None, pl.String))
    return replace(block, cells=block.cells.with_columns(**empty))


def _leave_out_missing_peaks(points: Block, word: str) -> None:
    is_missing = pl.col("result").str.strip_chars() == word
    if points.cells.filter(is_missing, pl.col("ignore").is_null()).height:
        reason = pl.when(is_missing).then(pl.lit("No peak was found in the standard"))
        points.cells = points.cells.with_columns(ignore=pl.coalesce("ignore", reason))
        points.remarks.append(
            (
                "standard_without_peak",
                "Some standards show no peak for a compound, so they are left out of its curve.",
                "Calibration_points lists them as `ignored`. Check that they are the lowest "
                "standards.",
            )
        )


def known_columns(block: Block, headings: str) -> None:
    """Notes that these columns, listed with commas, are the instrument's own and change nothing."""
    known = set(map(squash, headings.split(",")))
    if origin := block.origin:
        unread = [i for i, text in enumerate(origin.headings) if i not in origin.read]
        origin.notes |= {i: INSTRUMENTS_OWN for i in unread if squash(origin.headings[i]) in known}
