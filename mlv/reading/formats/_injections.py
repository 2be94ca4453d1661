"""An instrument's injections, parted into standards and samples."""

from dataclasses import replace
from pathlib import PurePosixPath

import polars as pl

from mlv.reading.layout.block import Block, Context

_STANDARDS = ("cal", "calibration", "standard", "std")
# An instrument cannot tell a method blank from a rinse, nor one QC sample from another.
_SAMPLE_TYPES = {
    **dict.fromkeys(("sample", "unknown", "analyte"), None),
    **dict.fromkeys(("blank", "doubleblank", "solvent", "matrixblank"), "instrument blank"),
    **dict.fromkeys(("qc", "qualitycontrol", "responsecheck", "tunecheck"), "instrument check"),
    "cc": "CCV",
    "matrix": "UNSPIKED",
    "matrixspike": "MS",
    "matrixspikedup": "MSD",
}


def part_injections(block: Block, context: Context) -> list[Block]:
    """Separates an instrument's injections by the kind of data that they hold.

    `block` has the instrument's own `sample_type`, and `concentration` for what was expected.
    """
    cells = block.cells
    kind = pl.col("sample_type").str.to_lowercase().str.replace_all(r"\W", "")
    is_standard = kind.is_in(_STANDARDS).fill_null(False)
    renames = context.source.values.get("sample_type", {})
    is_renamed = pl.col("sample_type").str.to_lowercase().is_in([name.lower() for name in renames])
    samples = cells.filter(~is_standard).with_columns(
        sample_type=pl.when(is_renamed | ~kind.is_in(list(_SAMPLE_TYPES)))
        .then("sample_type")
        .otherwise(kind.replace_strict(_SAMPLE_TYPES, default=None))
    )
    if "spike" not in cells.columns and "concentration" in cells.columns:
        expected = pl.col("concentration")
        samples = samples.with_columns(spike=pl.when(expected != "0").then(expected))
    told = context.source.samples or renames or "sample_type" in context.source.constants
    untyped = (
        "samples_untyped",
        "An instrument's export does not say which sample is an IPR, a method blank or a spike, "
        "so no statistic uses these samples.",
        "Name them in [[source]]: "
        'samples = [{ name = "IPR*", set = { sample_type = "IPR" } }], and give `spikes`.',
    )
    path = PurePosixPath(context.file)
    curve = "/".join([*path.parts[1:-1], path.stem])
    if context.member:
        curve += f"/{PurePosixPath(context.member).with_suffix('')}"
    block = replace(block, date_order="mdy", date_order_is_guess=True)
    return [
        replace(
            block,
            cells=samples,
            defaults={"sample_type": pl.lit("FIELD")},
            remarks=[*block.remarks, *([] if told else [untyped])],
        ),
        replace(
            block,
            kind="calibration_points",
            cells=cells.filter(is_standard).with_columns(calculated_concentration="result"),
            headings={
                **block.headings,
                "calculated_concentration": block.headings.get("result", ""),
            },
            defaults={"calibration": pl.lit(curve)},
            remarks=list(block.remarks),
        ),
    ]
