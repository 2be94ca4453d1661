"""What `mlv try` prints."""

import polars as pl

from mlv.diff.attention import warnings_by_code
from mlv.diff.movement import readable, readable_verdicts
from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.study.placeholders import NO_REASON, PLACEHOLDER_LEFT
from pipelines.differences import show_section
from pipelines.terminal import say
from pipelines.trial import Tried

_TITLES = {
    "MDL_results": "Pooled MDLs and minimum levels",
    "MDL_lab_results": "Labs' MDLs",
    "MDL_verification": "Verified MDLs",
    "Acceptance_windows": "Final windows",
}
_MORE = "--top and --all"


def show_trial(tried: Tried, lines: str, top: int | None) -> None:
    manifest, moved = tried.release.manifest, tried.moved
    say(f"{manifest.study}: what would move against {manifest.release}", "bold")
    if manifest.simulated:
        say(SIMULATED_NOTICE)
    if not tried.is_current:
        say(
            "The exports, the settings or mlv have changed since that release, and what follows "
            "includes the effect of that. To see your changes alone, run the study first.",
            "bold yellow",
        )
    for message in tried.new_warnings.filter(code="exclude_unused")["message"]:
        say(message, "bold yellow")
    if tried.more_excluded:
        more = "more" if tried.more_excluded > 0 else "fewer"
        say(f"{abs(tried.more_excluded):,} {more} row(s) would be excluded.")
    if moved.limits.is_empty() and moved.verdicts.is_empty():
        say("\nNo MDL, window or verdict would move.")
    is_lone = pl.col("old").is_null() | pl.col("new").is_null()
    figures = manifest.settings["significant_figures"]
    for table in dict.fromkeys([*_TITLES, *moved.limits["table"]]):
        limits, title = moved.limits.filter(table=table), _TITLES.get(table, table)
        for rows, heading in (
            (limits.filter(~is_lone), f"{title}, largest change first"),
            (limits.filter(is_lone), f"{title} that would come or go"),
        ):
            shown = readable(rows[:top], figures).drop("table")
            show_section(heading, shown, top, rows.height, _MORE)
    show_section("Verdicts", readable_verdicts(moved.verdicts), top, more=_MORE)
    warnings = tried.new_warnings.filter(pl.col("code") != PLACEHOLDER_LEFT)
    kinds = warnings_by_code(warnings).drop("remedy")
    show_section("New or changed warnings", kinds, top, more=_MORE)
    say("\nNothing was published, and the study is unchanged.", "bold green")
    if lines:
        reason = f', write your reason in place of "{NO_REASON}",' if NO_REASON in lines else ""
        say(f"To make it so, put this in study.toml{reason} and run the study:\n\n{lines}")
