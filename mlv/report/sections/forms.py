"""The New Method Data Form of the protocol's Appendix E, with a row for each target analyte."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from mlv.report.blocks import Block, Grid, Heading, Paragraph, grid
from mlv.report.tables import StudyTables, split
from mlv.report.text import NO_UNIT, lab_in_prose, rounded, visible
from mlv.windows.method_criteria import medium_mdls
from schemas.calibration import ICAL_CALIBRATION
from schemas.calibration_fits import ICAL_READBACK
from schemas.detection import MDL_LAB_RESULTS, MDL_RESULTS
from schemas.vocabulary import MATRIX_SPIKES

_VALUES_A_ROW = 10
_MATRICES_A_TABLE = 3
_SOURCE_ORDER = ("source_file", "source_sheet", "source_row")
# The spikes on the form give only the first of these.
_LAB_MDL = {"mdl_s": "Lab MDL|Spikes", "mdl_b": "Lab MDL|Blanks", "mdl": "Lab MDL|Final"}
_CRITERIA = {
    ("ICAL", "rsd"): {"min_points": "Calibration|Points", "upper": "Calibration|RSD"},
    ("IPR", "recovery"): {"lower": "IPR|Low", "upper": "IPR|High"},
    ("IPR", "rsd"): {"upper": "IPR|RSD"},
    ("OPR", "recovery"): {"lower": "OPR|Low", "upper": "OPR|High"},
    ("MS", "recovery"): {"lower": "MS/MSD|Low", "upper": "MS/MSD|High"},
    ("MS", "rpd"): {"upper": "MS/MSD|RPD"},
}


@dataclass(frozen=True)
class Form:
    lab: str
    blocks: list[Block]


def bound_forms(tables: StudyTables) -> list[Block]:
    """Puts all the forms together. The criteria are the same on each, and so are given once."""
    own = [block for form in forms(tables, with_criteria=False) for block in form.blocks]
    shared = [part for medium in tables.media for part in _criteria(tables, medium)] if own else []
    return (
        [*own, Heading("The criteria that are part of every form", 3), *shared] if shared else own
    )


def forms(tables: StudyTables, *, with_criteria: bool = True) -> Iterator[Form]:
    """Makes one for each lab that has any of the form's data, from one reading of the rows."""
    results = _by_lab(_results(tables))
    calibrations = _first_calibrations(tables)
    standards = _by_lab(_standards(tables, calibrations))
    summaries = _by_lab(calibrations)
    criteria = {medium: _criteria(tables, medium) for medium in tables.media if with_criteria}
    options = tables.settings.report
    identity = (
        f"Method title: {options.method_title or 'not given'}. "
        f"Revision date: {options.revision_date or 'not given'}. Tier {tables.tier}."
    )
    for lab in tables.participants:
        blocks: list[Grid] = []
        if lab in summaries:
            blocks += _calibration(tables, summaries[lab], standards.get(lab))
        if lab in results:
            own = results[lab]
            blocks += _replicates(tables, own, "MDL_SPIKE", "Method detection limit (MDL) data")
            blocks += _replicates(tables, own, "IPR", "Initial precision and recovery (IPR) data")
            blocks += _matrix_spikes(tables, own.filter(pl.col("sample_type").is_in(MATRIX_SPIKES)))
            for medium in own["medium"].unique().sort():
                blocks += criteria.get(medium, [])
        if blocks:
            whose = visible(lab_in_prose(lab))
            heading = Heading(f"New Method Data Form: {whose}", 3, new_page=True)
            # A form runs over several pages, and each must say whose it is.
            named = [replace(part, title=f"{whose}: {part.title}") for part in blocks]
            yield Form(lab, [heading, Paragraph(visible(identity)), *named])


def _by_lab(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {lab: own for (lab,), own in split(rows, "lab")}


def _results(tables: StudyTables) -> pl.DataFrame:
    """MDL spikes, IPRs, and the first replicate set of matrix spikes in each lab and matrix."""
    replicate_set = ["lab", "matrix", "material", "spike_level"]
    spikes = tables.results(*MATRIX_SPIKES).filter(role="target")
    first_sets = (
        spikes.group_by(replicate_set)
        .agg(pl.min("source_file"), pl.min("source_row"))
        .sort("source_file", "source_row", *replicate_set)
        .unique(["lab", "matrix"], keep="first")
        .collect(engine="streaming")
    )
    shown = ["analyte", "medium", "sample_type", "unit", "spike", "result", "native_used", "status"]
    columns = [*replicate_set, *shown, "used_recovery_pct", *_SOURCE_ORDER]
    rows = pl.concat(
        [
            tables.results("MDL_SPIKE", "IPR").filter(role="target").select(columns),
            spikes.select(columns).join(
                first_sets.lazy(), on=replicate_set, how="semi", nulls_equal=True
            ),
        ]
    ).collect(engine="streaming")
    value = (
        pl.when(pl.col("status") == "non_detect")
        .then(pl.lit("ND"))
        .otherwise(
            pl.coalesce(
                _as_reported("result", tables), rounded("used_recovery_pct", tables.figures) + "%"
            )
        )
    )
    rows = tables.ordered(rows, "matrix", "analyte", "sample_type", *_SOURCE_ORDER)
    unit = pl.coalesce(
        "unit",
        pl.when(pl.col("result").count().over("lab", "sample_type", "unit") == 0).then(
            pl.lit("recovery")
        ),
        pl.lit(NO_UNIT),
    )
    return rows.with_columns(unit=unit, value=value)


def _as_reported(column: str, tables: StudyTables) -> pl.Expr:
    """A lab's own number keeps its digits, up to six, so that a reviewer can recompute from it."""
    short, number = rounded(column, tables.figures), pl.col(column)
    longer = rounded(column, max(tables.figures, 6)).str.replace(r"(\.\d*[1-9])0+$|\.0+$", "$1")
    is_exact = (short.cast(pl.Float64) - number).abs() <= 1e-12 * number.abs()
    return pl.when(is_exact).then(short).otherwise(longer)


def _spread_out(
    rows: pl.DataFrame, by: list[str], heading: str
) -> tuple[pl.DataFrame, dict[str, str]]:
    """Each group's `value`s side by side. A long series continues on further lines."""
    lines = (
        rows.with_columns(line=pl.int_range(pl.len()).over(by) // _VALUES_A_ROW)
        .group_by(*by, "line", maintain_order=True)
        .agg("value")
    )
    places = range(lines.select(pl.col("value").list.len().max()).item() or 0)
    cells = {f"v{n}": pl.col("value").list.get(n, null_on_oob=True).fill_null("") for n in places}
    return lines.with_columns(**cells), {f"v{n}": f"{heading}|{n + 1}" for n in places}


def _replicates(tables: StudyTables, own: pl.DataFrame, kind: str, title: str) -> Iterator[Grid]:
    for (matrix, unit), rows in split(own.filter(sample_type=kind), "matrix", "unit"):
        lines, values = _spread_out(rows, ["analyte", "material", "spike"], "Result")
        columns = {"analyte": "Analyte", "material": "Material", "spike": "Spike", **values}
        if kind == "MDL_SPIKE":
            limits = tables.read(MDL_LAB_RESULTS).filter(lab=rows["lab"][0], matrix=matrix)
            mdl = limits.select("analyte", *_LAB_MDL)
            lines = lines.join(mdl, on="analyte", how="left", maintain_order="left")
            columns |= _LAB_MDL
        name = f"{title}, {matrix} ({unit})"
        yield from grid(name, lines, columns, tables.figures, right=list(values), numbered=False)


def _matrix_spikes(tables: StudyTables, spikes: pl.DataFrame) -> Iterator[Grid]:
    value, is_duplicate = pl.col("value"), pl.col("sample_type") == "MSD"
    shown = {"spike": "Spike", "native_used": "Background", "ms": "MS", "msd": "MSD"}
    for (unit,), in_unit in split(spikes, "unit"):
        panels = []
        for key, rows in split(in_unit, "matrix", "material", "spike_level"):
            first = value.filter(~is_duplicate)
            pairs = rows.group_by("analyte", maintain_order=True).agg(
                pl.col("spike", "native_used").drop_nulls().first(),
                ms=first.first(),
                msd=pl.coalesce(value.filter(is_duplicate).first(), first.slice(1).first()),
            )
            panels.append((", ".join(filter(None, key)), pairs, shown))
        for start in range(0, len(panels), _MATRICES_A_TABLE):
            wide, columns = tables.side_by_side(panels[start:][:_MATRICES_A_TABLE])
            yield from grid(
                f"Matrix spike and matrix spike duplicate (MS/MSD) data ({unit})",
                wide,
                columns,
                tables.figures,
                right=list(columns)[1:],
                numbered=False,
                note="The first material and spike level of each matrix. The table Measurements "
                "has the others. Where no sample is marked MSD, the second MS stands in that "
                "column.",
            )


def _first_calibrations(tables: StudyTables) -> pl.DataFrame:
    rows = tables.read(ICAL_CALIBRATION).filter(pl.col("role").fill_null("target") == "target")
    # A calibration at one point shows no linearity.
    rows = rows.sort(pl.col("rsd_pct").is_null(), maintain_order=True)
    return tables.ordered(rows.unique(["lab", "analyte"], keep="first"), "lab", "analyte")


def _standards(tables: StudyTables, calibrations: pl.DataFrame) -> pl.DataFrame:
    key = ["lab", "calibration", "analyte"]
    return (
        tables.scan(ICAL_READBACK)
        .filter(model="average")
        .join(calibrations.lazy().select(key), on=key, how="semi")
        .unique([*key, "peak", "point"])
        .sort(*key, "peak", "point")
        .collect()
    )


def _calibration(
    tables: StudyTables, summaries: pl.DataFrame, standards: pl.DataFrame | None
) -> Iterator[Grid]:
    figures, title = tables.figures, "Linear calibration data"
    note = (
        "Each analyte's first calibration, if possible one with an RSD. ICAL_calibration has all."
    )
    if standards is not None:
        # A standard's three figures share a cell, so that no page can part them.
        value = pl.concat_str(
            _as_reported("concentration", tables),
            rounded("y", max(figures, 4)),
            rounded(pl.col("y") / pl.col("x"), max(figures, 4)),
            separator="\n",
        )
        name = pl.concat_str("analyte", "peak", separator=", peak ", ignore_nulls=True)
        cells = tables.ordered(standards, "calibration", "analyte").with_columns(
            name=name, value=value, is_concentration=_internal_standard(figures)
        )
        for (calibration, unit), rows in split(cells, "calibration", "unit"):
            lines, values = _spread_out(rows, ["name", "is_concentration"], "Standard")
            yield from grid(
                f"{title}, {calibration} ({f'concentration in {unit}' if unit else NO_UNIT})",
                lines.with_columns(quantity=pl.lit("Conc.\nResponse\nRF")),
                {"name": "Analyte", "is_concentration": "IS conc.", "quantity": "", **values},
                figures,
                right=list(values),
                numbered=False,
                note=f"{note} With an internal standard (IS), the response is the ratio to that of "
                "the IS, and RF = response × IS conc. / conc.",
            )
        summaries = summaries.join(standards, on="analyte", how="anti", maintain_order="left")
    columns = {"analyte": "Analyte", "calibration": "Calibration", "n_points": "Points"}
    columns |= {"mean_rf": "Mean RF", "sd_rf": "SD of RF", "rsd_pct": "RSD (%)"}
    yield from grid(
        f"{title}, as a summary", summaries, columns, figures, note=note, numbered=False
    )


def _internal_standard(figures: int) -> pl.Expr:
    """Its concentration. Where that differs between an analyte's standards, that of each."""
    concentration, x = pl.col("concentration"), pl.col("x")
    each = rounded(pl.when(x != 0).then(concentration / x), max(figures, 4))
    curve = ("analyte", "peak")
    alike = pl.when(each.drop_nulls().n_unique().over(curve) == 1)
    text = alike.then(each.drop_nulls().first().over(curve)).otherwise(
        each.str.join("\n").over(curve)
    )
    return pl.when((x != concentration).any().over(curve)).then(text)


def _criteria(tables: StudyTables, medium: str) -> list[Grid]:
    """The study's criteria, which are the same on every lab's form."""
    figures = tables.figures
    windows = tables.final_windows.filter(pl.col("medium").fill_null(medium) == medium)
    windows = windows.filter("for_medium", role="target").with_columns(
        lower=rounded("lower", figures).fill_null("detected")
    )
    panels = [
        ("", windows.filter(test=test, metric=metric), columns)
        for (test, metric), columns in _CRITERIA.items()
    ]
    spikes = (
        tables.results("IPR")
        .filter(role="target", medium=medium)
        .group_by("analyte")
        .agg(pl.col("spike").median())
        .collect()
    )
    limits = medium_mdls(tables.read(MDL_RESULTS)).filter(medium=medium)
    panels.insert(1, ("", spikes, {"spike": "Spike"}))
    panels.append(("", limits, {"pooled_mdl": "MDL", "ml": "ML", "unit": "Unit"}))
    wide, columns = tables.side_by_side(panels)
    return grid(
        f"New method QC acceptance criteria, {medium}",
        wide,
        columns,
        figures,
        right=[name for name in columns if name.startswith("lower")],
        numbered=False,
        note="The study's final windows, in percent, and its pooled MDL. Points is the least "
        "number of standards at this RSD, and Spike the median "
        "amount added to an IPR.",
    )
