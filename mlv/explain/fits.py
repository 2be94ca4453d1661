"""The working of a calibration curve, and of a standard read back through it."""

import polars as pl

from mlv.explain.calibration import POINT_COLUMNS
from mlv.explain.case import WHY, Case, Sources, Working, share_pct
from mlv.explain.explanation import Equation
from mlv.explain.sources import having, miscount
from mlv.judging.calibration.fit_rules import TERMS
from mlv.judging.calibration.standards import fitted_points
from schemas.calibration_fits import ICAL_FITS, ICAL_READBACK
from schemas.inputs import CALIBRATION_POINTS

_WEIGHTS = {"none": "1", "1/x": "1/{x}", "1/x2": "1/{x}^2"}


def curve_sources(case: Case, **key: object) -> Sources:
    """Finds the points of a lab's calibrations, or of those that `key` names."""
    points = case.read(CALIBRATION_POINTS).filter(having(**key))
    why = (
        pl.when(pl.col("concentration") == 0)
        .then(pl.lit("A zero level has no relative error and no weight"))
        .otherwise(pl.lit("A response or an internal standard's figure is missing or zero"))
    )
    return Sources(fitted_points(points), points.with_columns(why.alias(WHY)), POINT_COLUMNS)


def fit(case: Case) -> Working:
    row = case.row
    sources = curve_sources(case, **case.key("lab", "calibration", "peak"))
    if row["c1"] is None and row["reported_rse_pct"] is not None:
        return _reported_only(case, sources)
    standards = case.read(ICAL_READBACK, **case.key(*ICAL_FITS.key))
    rse = case.equation(
        "rse_pct",
        "sqrt({squares} / ({n_points} - {p}))",
        "re_pct = 100 × (read_back - concentration) / concentration, and p counts the terms.",
        squares=case.total("{re_pct}^2", standards),
        p=TERMS[row["model"]],
    )
    shown = standards.select(
        *("concentration", "x", "y", "read_back", "re_pct"),
        share_pct=share_pct(pl.col("re_pct") ** 2),
    )
    verdict = {
        True: "The fit passes.",
        False: f"The fit fails: {row['failed_rules']}.",
        None: "The rule sets cannot judge this fit.",
    }[row["passes"]]
    notes = [
        "y = c0 + c1 x + c2 x^2. Where there is an internal standard, y = response / is_response "
        "and x = concentration / is_concentration.",
        verdict,
        *miscount(sources.used.filter(pl.col("x") > 0).height, row["n_points"], "standards"),
    ]
    return Working(
        [*_coefficients(case, sources.used), rse],
        [case.listing("Each standard read back, and its share of rse_pct^2", shown)],
        [sources],
        notes,
    )


def _reported_only(case: Case, sources: Sources) -> Working:
    points = sources.considered.filter(pl.col("concentration") > 0, status="used")
    squares = case.total("(100 × ({calculated_concentration} / {concentration} - 1))^2", points)
    rse = case.equation(
        "reported_rse_pct",
        "sqrt({squares} / ({n_points} - {p}))",
        squares=squares,
        p=TERMS[case.row["model"]],
    )
    return Working(
        [rse],
        [case.listing("The lab's read-backs", points["concentration", "calculated_concentration"])],
        notes=["The standards came without responses, so nothing is fitted."],
    )


def _coefficients(case: Case, points: pl.DataFrame) -> list[Equation]:
    model, weighting = case.row["model"], case.row["weighting"]
    if model == "average":
        return [case.equation("c1", "{all} / {n_points}", all=case.total("{y} / {x}", points))]
    note = f"Least squares with the weight w = {_WEIGHTS[weighting].format(x='x')}."
    power = {"none": 0, "1/x": 1, "1/x2": 2}[weighting]
    points = points.with_columns(w=1 / pl.col("x") ** power)
    if model == "linear_origin":
        xy, xx = (case.total(term, points) for term in ("{w} × {x} × {y}", "{w} × {x}^2"))
        return [case.equation("c1", "{xy} / {xx}", note, xy=xy, xx=xx)]
    if model.startswith("quadratic"):
        note += " The coefficients minimise sum(w × (y - c0 - c1 x - c2 x^2)^2)."
        return [case.equation("c0"), case.equation("c1"), case.equation("c2", note=note)]
    means = points.select(
        ((pl.col("w") * pl.col(name)).sum() / pl.col("w").sum()).alias(f"mean_{name}")
        for name in "xy"
    ).row(0, named=True)
    xy = case.total("{w} × ({x} - {mean_x}) × ({y} - {mean_y})", points, **means)
    xx = case.total("{w} × ({x} - {mean_x})^2", points, **means)
    return [
        case.equation("c1", "{xy} / {xx}", f"{note} The means are weighted.", xy=xy, xx=xx),
        case.equation("c0", "{mean_y} - {c1} × {mean_x}", **means),
    ]


def read_back(case: Case) -> Working:
    row = case.row
    curve = case.read(ICAL_FITS, **case.key(*ICAL_FITS.key)).row(0, named=True)
    case = case.knowing(c0=curve["c0"], c1=curve["c1"], c2=curve["c2"])
    sources = curve_sources(case, **case.key("lab", "calibration", "peak"))
    root = "({y} - {c0}) / {c1}"
    if curve["c2"]:
        x = sources.used.select((pl.col("x").min() + pl.col("x").max()) / 2).item()
        sign = "+" if curve["c1"] + 2 * curve["c2"] * x >= 0 else "-"
        root = (
            f"2 × ({{y}} - {{c0}}) / ({{c1}} {sign} sqrt({{c1}}^2 + 4 × {{c2}} × ({{y}} - {{c0}})))"
        )
    equations = [
        case.equation("read_back", f"{root} × {{concentration}} / {{x}}"),
        case.equation("re_pct", "100 × ({read_back} - {concentration}) / {concentration}"),
    ]
    notes = [
        f"This standard is row {row['source_row']} of {row['source_file']}. ICAL_fits has the "
        "working of c0, c1 and c2, from the rows below."
    ]
    return Working(equations, sources=[sources], notes=notes)
