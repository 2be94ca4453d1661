"""`mlv plan`"""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mlv.errors import StudyError
from pipelines.terminal import say, show_table

if TYPE_CHECKING:
    import polars as pl

    from mlv.planning.designs import Precision

_MOST_LABS, _MOST_REPLICATES = 200, 100
_MOST_SIMULATED_LABS = 10_000_000


class Window(StrEnum):
    OPR = "opr"
    IPR = "ipr"
    MS = "ms"


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="DIR",
            help="A pilot study that has been run, from which the precision is taken.",
        ),
    ] = None,
    repeatability: Annotated[
        float | None,
        typer.Option(
            metavar="SD",
            help="Assume this standard deviation within a laboratory (s_r), instead of using a "
            "pilot study. If you give no other, the variance between laboratories is taken as "
            "1.15 times that within.",
        ),
    ] = None,
    between_labs: Annotated[
        float | None,
        typer.Option(
            metavar="SD",
            help="Assume this standard deviation between laboratories (s_L), in the same unit.",
        ),
    ] = None,
    reproducibility: Annotated[
        float | None,
        typer.Option(
            metavar="SD",
            help="Assume this standard deviation of reproducibility (s_R), instead of giving "
            "`--between-labs`.",
        ),
    ] = None,
    labs: Annotated[
        str, typer.Option(metavar="N,N", help="Compare these numbers of laboratories.")
    ] = "3,6,9,12",
    replicates: Annotated[
        str,
        typer.Option(metavar="N,N", help="Compare these numbers of results from each laboratory."),
    ] = "2,4,7",
    window: Annotated[
        Window,
        typer.Option(
            case_sensitive=False,
            help="Plan for this acceptance window: that of one ongoing precision and recovery "
            "sample (opr), of the mean of four initial ones (ipr), or of one matrix spike "
            "(ms).",
        ),
    ] = Window.OPR,
    release: Annotated[
        str, typer.Option(metavar="V1", help="Read this release of the pilot study.")
    ] = "latest",
    analyte: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use only this analyte of the pilot study.")
    ] = None,
    test: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Use the pilot study's results of this sample type. The default is the first of "
            "`REPLICATE`, `IPR`, `OPR` and `LLOPR` that has replicates.",
        ),
    ] = None,
    material: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Use only this material of the pilot study or, for recoveries, this matrix.",
        ),
    ] = None,
    studies: Annotated[
        int, typer.Option(min=100, metavar="N", help="Simulate this many studies for each design.")
    ] = 10_000,
    seed: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="N",
            help="Start the random draws from this number. The same number gives the same answer.",
        ),
    ] = 1633,
    figure: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the figure in this .svg or .png file. The default is plan.svg, with a "
            "number added if that file exists.",
        ),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the table in this CSV file.")
    ] = None,
) -> None:
    """Compare numbers of laboratories and replicates for a study.

    For each design, this shows how well the study would estimate the method's precision, and how
    wide and reliable its acceptance window would be. Give either a pilot study or the standard
    deviations that you expect.
    """
    from mlv.planning.assumptions import from_pilot, stated
    from mlv.planning.designs import plan_study
    from mlv.release import open_release

    n_labs = _counts("--labs", labs, _MOST_LABS)
    n_replicates = _counts("--replicates", replicates, _MOST_REPLICATES)
    if studies * max(n_labs) > _MOST_SIMULATED_LABS:
        raise StudyError(f"Give --studies of at most {_MOST_SIMULATED_LABS // max(n_labs):,}.")
    if figure and figure.suffix.lower() not in (".svg", ".png"):
        raise StudyError(f"The figure {figure} must end in .svg or .png.")
    if folder and all(sd is None for sd in (repeatability, between_labs, reproducibility)):
        precision = from_pilot(open_release(folder, release), analyte, test, material)
    elif repeatability is not None and not (folder or analyte or test or material):
        precision = stated(repeatability, between_labs, reproducibility)
    else:
        raise StudyError(
            "Give either a pilot study, as in `mlv plan DIR --analyte PFOA`, or the precision, as "
            "in `mlv plan --repeatability 8 --reproducibility 12`."
        )
    plan = plan_study(precision, n_labs, n_replicates, window=window, n_studies=studies, seed=seed)
    _show(plan, precision, window)
    say(f"Simulated: {studies:,} studies of normal results for each design, seed {seed}.")
    if csv:
        plan.write_csv(csv)
        say(f"Table: {csv}")
    say(f"Figure: {_draw(plan, precision, window, figure or _unused_name())}")


def _counts(flag: str, text: str, most: int) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and len(part) < 9 and 2 <= int(part) <= most for part in parts):
        raise StudyError(f"{flag} is {text!r}. Give whole numbers from 2 to {most}, as in 3,6,9.")
    return [int(part) for part in parts]


def _show(plan: pl.DataFrame, precision: Precision, window: str) -> None:
    unit = precision.unit or ""
    say(
        f"Assuming s_r = {precision.repeatability:.3g}{unit}, s_L = {precision.between_labs:.3g}"
        f"{unit} and s_R = {precision.reproducibility:.3g}{unit}: {precision.source}.",
        "bold",
    )
    if precision.is_simulated:
        say("The pilot study is simulated.")
    say()
    cells = {
        "Labs": "{n_labs}",
        "Replicates": "{n_replicates}",
        "Results": "{n_results}",
        "Error of s_r": "{repeatability_error_pct:.0f}% ({simulated_repeatability_error_pct:.0f}%)",
        "Error of s_R": "{reproducibility_error_pct:.0f}% "
        "({simulated_reproducibility_error_pct:.0f}%)",
        f"{window.upper()} window": "±{half_width:.3g}" + unit,
        "Coverage": "{coverage_pct:.1f}%",
        "9 in 10 reach": "{low_coverage_pct:.1f}%",
    }
    show_table(
        list(cells), ([cell.format(**row) for cell in cells.values()] for row in plan.to_dicts())
    )
    say("\ns_r, s_L and s_R are the standard deviations within labs, between labs, and of both.")
    say("95% of studies stay within the error that ISO 5725-2 gives, or (in brackets) simulation.")
    say(
        "The window is the median one. The true standard deviations would give "
        f"±{plan['ideal_half_width'][0]:.3g}{unit}, which covers 95% of later labs' values."
    )
    say("Coverage is the share that the window covers on average, and that 9 in 10 studies reach.")


def _unused_name() -> Path:
    """Names a figure that replaces no file."""
    path, number = Path("plan.svg"), 1
    while path.exists():
        number += 1
        path = Path(f"plan-{number}.svg")
    return path


def _draw(plan: pl.DataFrame, precision: Precision, window: str, path: Path) -> Path:
    from mlv.planning.figure import plan_figure
    from mlv.report.figures.store import render

    path.write_bytes(render(plan_figure(plan, precision, window))[path.suffix.lower()[1:]])
    return path
