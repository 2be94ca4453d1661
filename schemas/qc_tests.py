"""The QC tests, each declared once. Codes, tables, windows, checks and the report follow this."""

from dataclasses import dataclass
from typing import Final, Literal

Chart = Literal["box_plots", "within_lab_rsd", "control_charts"]


@dataclass(frozen=True)
class QcTest:
    """One test of a method's performance.

    Attributes:
        name: Its code in the `test` column of every table.
        title: What the report calls it.
        table: The name of the table of its results over all labs.
        summarised: The columns of that table whose range `Summary` gives.
        metrics: What its windows limit. An override that names no metric means the first.
        sample_types: The samples whose recoveries it pools.
        spellings: What labs also write for its sample type, separated by commas.
        form: The form of its recovery window, if that always comes from its own results. The
            forms are in `mlv.windows.forms`, and the other windows in `mlv.windows.sources`.
        n_averaged: How many results a later lab averages before it is judged.
        by_medium: Whether the recoveries of a medium's matrices are also pooled together.
        in_every_batch: Whether it is a control sample that goes with each batch.
        charts: The report's figures of its recoveries, beside that of its windows.
    """

    name: str
    title: str
    table: str | None = None
    summarised: tuple[str, ...] = ()
    metrics: tuple[str, ...] = ()
    sample_types: tuple[str, ...] = ()
    spellings: str = ""
    form: str | None = None
    n_averaged: int = 1
    by_medium: bool = True
    in_every_batch: bool = False
    charts: tuple[Chart, ...] = ()


_RECOVERY = ("recovery",)
_MEAN_AND_RSD = ("mean_pct", "rsd_pct")
_STUDY_SAMPLES = ("UNSPIKED", "MS", "MSD")


def batch_control(
    name: str,
    title: str,
    spellings: str = "",
    form: str | None = "ongoing_recovery",
    charts: tuple[Chart, ...] = ("box_plots", "within_lab_rsd", "control_charts"),
) -> QcTest:
    """Declares a spiked clean matrix that goes with each batch. `name` is its sample type too."""
    table, own = f"{name}_results", (name,)
    return QcTest(
        name,
        title,
        table,
        _MEAN_AND_RSD,
        _RECOVERY,
        own,
        spellings,
        form,
        in_every_batch=True,
        charts=charts,
    )


def _labelled(name: str, title: str) -> QcTest:
    table, form = f"Matrix_{name}_results", "matrix_recovery"
    return QcTest(name, title, table, _MEAN_AND_RSD, _RECOVERY, _STUDY_SAMPLES, form=form)


# In the order of the report.
_DECLARED = (
    QcTest(
        "ICAL", "Calibration linearity", "AverageRF_ICAL_results", ("pooled_rsd_pct",), ("rsd",)
    ),
    QcTest("CCV", "Calibration verification", metrics=_RECOVERY),
    QcTest("MDL", "Method detection limit", "MDL_results", ("pooled_mdl",)),
    QcTest("LOQVER", "LOQ verification", "LOQVER_results", ("bias_pct",)),
    QcTest(
        "IPR",
        "Initial precision and recovery",
        "IPR_results",
        _MEAN_AND_RSD,
        metrics=("recovery", "rsd"),
        sample_types=("IPR",),
        spellings="IDC, IDOC, initial precision and recovery, initial demonstration of capability",
        n_averaged=4,
        by_medium=False,
        charts=("box_plots", "within_lab_rsd"),
    ),
    batch_control(
        "OPR",
        "Ongoing precision and recovery",
        "LCS, LCSD, LFB, LFBD, BS, BSD, BD, OPRD, blank spike, blank spike duplicate, "
        "lab control sample, laboratory control sample, laboratory control sample duplicate, "
        "lab fortified blank, laboratory fortified blank, ongoing precision and recovery",
        form=None,  # `ipr_opr` decides which results make its window.
    ),
    batch_control(
        "LLOPR",
        "Low-level ongoing precision and recovery",
        "LLCS, LLLCS, low-level OPR, low-level LCS",
    ),
    QcTest(
        "MS",
        "Matrix spikes",
        "Matrix_compiled_results",
        _MEAN_AND_RSD,
        metrics=("recovery", "rpd"),
        sample_types=("MS", "MSD"),
    ),
    _labelled("EIS", "Extracted internal standards"),
    _labelled("NIS", "Non-extracted internal standards"),
    QcTest("MB", "Method blanks", "MB_results", ("max_result",), ("concentration",)),
    QcTest("RT", "Retention time", metrics=("time",)),
    QcTest("RRT", "Relative retention time", metrics=("time",)),
    QcTest("SRM", "Reference samples", metrics=("concentration",)),
    QcTest("REPLICATE", "Replicates", "Precision_results"),
)

QC_TESTS: Final = {test.name: test for test in _DECLARED}
RECOVERY_TESTS: Final = tuple(test.name for test in _DECLARED if test.sample_types)
SUMMARY_TESTS: Final = tuple(test.name for test in _DECLARED if test.summarised)
# Spiked clean matrices, each a sample type of its own.
CONTROL_SAMPLES: Final = tuple(test.name for test in _DECLARED if test.sample_types == (test.name,))
BATCH_CONTROLS: Final = tuple(test.name for test in _DECLARED if test.in_every_batch)


def charted_in(chart: Chart) -> list[str]:
    """Names the tests that the report draws this chart for."""
    return [test.name for test in _DECLARED if chart in test.charts]
