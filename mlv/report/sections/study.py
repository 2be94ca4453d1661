"""Tables on what was studied, by whom, and what became of the data."""

import polars as pl

from mlv.report.blocks import Block, Grid, Heading, Paragraph, grid
from mlv.report.contents import Contents
from mlv.report.overview import findings_by_code
from mlv.report.tables import StudyTables
from mlv.report.text import counted, listed, visible
from mlv.report.wording import reworded, without_advice
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, MEASUREMENTS
from schemas.overview import LABORATORIES
from schemas.vocabulary import COUNTED_STATUSES, SAMPLE_TYPES, STATUSES

_ROW_TABLES = (MEASUREMENTS, CALIBRATION_POINTS, CALIBRATION_SUMMARIES)


def analytes(tables: StudyTables) -> list[Block]:
    known = {"name": "Name", "cas": "CAS number", "quantification_reference": "Quantified against"}
    columns = {name: text for name, text in known.items() if name in tables.catalogue.analytes}
    targets = [name for name, role in tables.roles.items() if role == "target"]
    rows = pl.DataFrame({"analyte": targets}, schema={"analyte": pl.String}).join(
        tables.catalogue.analytes, on="analyte", how="left", maintain_order="left"
    )
    if targets and not any(rows[name].count() for name in columns):
        return [Paragraph(visible(f"The target analytes are {'; '.join(targets)}."))]
    columns = {"analyte": "Analyte", **columns}
    return [*grid("The target analytes", rows, columns, tables.figures, prose=["name"])]


def implementation(tables: StudyTables) -> list[Block]:
    """Section 3.6.3 asks for the tier, the schedule and the numbers and types of analyses."""
    rows = tables.results(*SAMPLE_TYPES)
    # The most results that any one analyte has, as sample names are optional and may repeat.
    per_analyte = (
        rows.group_by("lab", "sample_type", "analyte")
        .agg(n=pl.len(), first=pl.min("analyzed"), last=pl.max("analyzed"))
        .collect(engine="streaming")
    )
    kinds = [kind for kind in SAMPLE_TYPES if kind in per_analyte["sample_type"]]
    per_lab = per_analyte.group_by("lab").agg(
        *(pl.col("n").filter(sample_type=kind).max().alias(kind) for kind in kinds),
        first=pl.min("first").dt.date(),
        last=pl.max("last").dt.date(),
    )
    names = {kind: kind.replace("_", " ").replace("UNSPIKED", "Unspiked") for kind in kinds}
    columns = {"lab": "Lab", **names, "first": "Analysed|From", "last": "Analysed|To"}
    if len(kinds) > 10:
        del columns["first"], columns["last"]
    labs = counted(len(tables.participants), "laboratory", "laboratories")
    text = f"The study is evaluated at tier {tables.tier}, with data from {labs}."
    matrices = rows.select("matrix").unique().collect(engine="streaming")["matrix"]
    if codes := sorted(matrices.drop_nulls().str.split(";").explode().unique()):
        text += f" Matrices: {visible(listed(codes, 30))}."
    first, last = per_lab.select(pl.min("first"), pl.max("last")).row(0)
    if first:
        text += f" Samples were analysed from {first} to {last}."
    note = "Each count is that of the analyte with the most results."
    ordered = tables.ordered(per_lab, "lab")
    return [Paragraph(text), *grid("Analyses by lab", ordered, columns, tables.figures, note=note)]


def data_validation(tables: StudyTables) -> list[Block]:
    fates = {f"n_{status}": status.replace("_", "-").capitalize() for status in STATUSES}
    columns = {"lab": "Lab", "n_rows": "Rows read", **fates}
    note = "Results and calibration data together. Used rows and non-detects count."
    labs = tables.read(LABORATORIES)
    blocks: list[Block] = [*grid("The fate of each row", labs, columns, tables.figures, note=note)]
    if left_out := exclusions(tables):
        blocks += [Heading("Exclusions", 2), *left_out]
    else:
        blocks.append(Paragraph("No row was excluded."))
    columns = {"severity": "Severity", "name": "Kind", "n": "Count", "example": "First finding"}
    if found := grid(
        "Findings of the automatic checks",
        reworded(findings_by_code(tables), "example", without_advice),
        columns,
        tables.figures,
        prose=["example"],
        note="The table Findings lists each one, with its file and row.",
    ):
        blocks += [Heading("Findings", 2), *found]
    return blocks


def exclusions(tables: StudyTables) -> list[Grid]:
    return [*_exclusion_rules(tables), *_left_out(tables)]


def _exclusion_rules(tables: StudyTables) -> list[Grid]:
    rules = [
        (
            " and ".join(f"{name} is {' or '.join(to)}" for name, to in rule.conditions.items()),
            rule.reason,
        )
        for rule in tables.settings.exclude
    ]
    rows = pl.DataFrame(rules, schema=["match", "reason"], orient="row")
    columns = {"match": "Rows in which", "reason": "Reason"}
    return grid(
        "Exclusions in the study's settings", rows, columns, tables.figures, prose=list(columns)
    )


def rows_left_out(tables: StudyTables) -> pl.DataFrame:
    """How many rows of each lab do not count, by status and reason."""
    return tables.ordered(
        pl.concat(tables.scan(table).select("status", "lab", "reason") for table in _ROW_TABLES)
        .filter(~pl.col("status").is_in(COUNTED_STATUSES))
        .group_by("status", "lab", "reason")
        .len()
        .collect(engine="streaming"),
        "status",
        "lab",
        "reason",
    )


def _left_out(tables: StudyTables) -> list[Grid]:
    columns = {"status": "Status", "lab": "Lab", "len": "Rows", "reason": "Reason"}
    note = (
        "Each row keeps its status and reason in the table Measurements or the calibration tables."
    )
    rows = rows_left_out(tables)
    title = "Rows that do not count"
    return grid(title, rows, columns, tables.figures, prose=["reason"], most=150, note=note)


def raw_data(contents: Contents) -> list[Block]:
    inputs = contents.release.manifest.inputs
    rows = pl.DataFrame(
        [(name, record.size_bytes, record.sha256[:16]) for name, record in inputs.items()],
        schema=["file", "size", "sha256"],
        orient="row",
    )
    columns = {"file": "File", "size": "Bytes", "sha256": "SHA-256 begins"}
    note = "manifest.json has every file, with its whole SHA-256."
    return [
        Paragraph(
            "Measurements.parquet and the calibration tables of this release hold every row that "
            "was read, with its file, row and fate. The instrument records that section 3.6.11.1 "
            "of the protocol asks for are not among the inputs, and must be supplied beside this "
            "report."
        ),
        *grid("The input files", rows, columns, 3, prose=["file"], most=300, note=note),
    ]
