"""The tutorial's simulated study: three labs that each report in their own way, and a new lab."""

from importlib.resources import files
from pathlib import Path

import polars as pl
from rustpy_xlsxwriter import write_worksheets

from mlv.simulation import design
from mlv.simulation.calibration import draw_calibrations
from mlv.simulation.design import Lab, generator
from mlv.simulation.folder import staged
from mlv.simulation.results import SPIKE_IN_LOQ, draw_results

_SEED = 1633
_TARGETS = ("PFOA", "PFNA", "PFHxS", "PFOS")
_COMPOUNDS = (*_TARGETS, "13C8-PFOA", "13C9-PFNA", "13C3-PFHxS", "13C8-PFOS")
_MATERIALS = ("WW1", "WW2")
# The protocol asks for an IPR at 1 to 5 times the ML, and a matrix spike near its background.
_SPIKES = {**SPIKE_IN_LOQ, "IPR": 3.125, "OPR": 3.125, "low": 6.25}
_NOT_RUN = ("LOQVER", "LLOPR", "CCV")
_USUAL_HEADINGS = {
    "sample_id": "Lab Sample ID",
    "batch": "Prep Batch",
    "instrument": "Instrument",
    "prepared": "Extraction Date",
    "analyzed": "Run Date",
    "sample_type": "QC Type",
    "matrix": "Matrix",
    "material": "Material",
    "analyte": "Compound",
    "result": "Final Conc.",
    "unit": "Units",
    "qualifier": "Flag",
    "spike": "Spike Added",
}
_UNKNOWN_HEADINGS = {
    "sample_type": "QC Kind",
    "analyte": "Cmpd",
    "result": "Amt Found",
    "unit": "Rpt Units",
}
_RESULT, _ANALYTE = pl.col("result"), pl.col("analyte")


def simulate_tutorial(folder: Path | str) -> None:
    """Writes the study into a new or empty folder. Its numbers are the same every time."""
    with staged(Path(folder), {"kind": "tutorial"}) as stage:
        for number, write in enumerate((_write_plain, _write_workbook, _write_lims), start=1):
            lab = Lab(number)
            own = stage / "exports" / lab.name
            own.mkdir(parents=True)
            write(own, _results(lab), draw_calibrations(_SEED, lab, _COMPOUNDS).drop("lab"))
        _write_new_lab(stage / "new-lab", Lab(4))
        for name in ("study.toml", "README.md"):
            (stage / name).write_bytes((files(__package__) / "tutorial_files" / name).read_bytes())


def _results(lab: Lab) -> pl.DataFrame:
    """Draws an MDL study, an IPR, and a batch for each material with one level of spikes."""
    planned = design.demonstration(lab, len(_MATERIALS))
    for number, material in enumerate(_MATERIALS):
        planned += design.study_batch(lab, number, [material])
    samples = [
        sample._replace(sample_id=sample.sample_id.replace("-low-", "-MS"))
        for sample in planned
        if sample.sample_type not in _NOT_RUN and sample.spike_level != "high"
    ]
    random = generator(_SEED, "samples", lab.number)
    rows = draw_results(_SEED, lab, samples, _COMPOUNDS, random, _SPIKES)
    return rows.drop(
        "lab", "spike_level", "recovery_pct", "retention_time", "relative_retention_time"
    )


def _write_plain(folder: Path, results: pl.DataFrame, calibrations: pl.DataFrame) -> None:
    results.write_csv(folder / "results.csv", float_scientific=False)
    calibrations.write_csv(folder / "calibrations.csv", float_scientific=False)


def _write_workbook(folder: Path, results: pl.DataFrame, calibrations: pl.DataFrame) -> None:
    """Writes usual headings and µg/L, with one decimal point typed a place too far right."""
    is_mistyped = (pl.col("sample_id") == "WW2-MS2") & (_ANALYTE == "PFOS")
    results = results.with_columns(result=_RESULT * pl.when(is_mistyped).then(10).otherwise(1))
    in_micrograms = results.with_columns(
        (pl.col("result", "spike") / 1000).round(9), unit=pl.lit("µg/L")
    )
    sheets = {
        "Results": in_micrograms.rename(_USUAL_HEADINGS),
        "Calibrations": calibrations,
    }
    write_worksheets(list(sheets.items()), str(folder / "PFAS study.xlsx"))


def _write_lims(folder: Path, results: pl.DataFrame, calibrations: pl.DataFrame) -> None:
    """Writes semicolons and decimal commas, with headings and a code that mlv does not know."""
    results = results.with_columns(pl.col("sample_type").replace("MB", "BLK-M"))
    results = results.rename(_USUAL_HEADINGS | _UNKNOWN_HEADINGS)
    for name, rows in (("lims.csv", results), ("calibrations.csv", calibrations)):
        rows.write_csv(folder / name, separator=";", decimal_comma=True, float_scientific=False)


def _write_new_lab(folder: Path, lab: Lab) -> None:
    """Writes a lab's IPR, with PFHxS low as if its calibration standard were too strong."""
    ipr = _results(lab).filter(sample_type="IPR")
    factor = pl.when(_ANALYTE == "PFHxS").then(0.6).otherwise(1)
    own = folder / "exports" / lab.name
    own.mkdir(parents=True)
    ipr.with_columns(result=(_RESULT * factor).round_sig_figs(3)).write_csv(own / "ipr.csv")
    (folder / "study.toml").write_bytes(b'name = "A new lab"\nsimulated = true\n')
