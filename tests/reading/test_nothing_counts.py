"""A run in which no result counts says so first."""

import subprocess
import sys

import pytest

from pipelines.input_report import show_input
from tests.reading.helpers import HEADER

LIMITS = "analyte,MDL\nZinc,0.2\n"
LEVELS = (
    "Sample,,Zinc Method,Zinc Results\nName,Type,Exp. Conc.,Final Conc.\n"
    "a,Cal,1,1.1\nb,Cal,2,1.8\nc,Cal,5,5\nd,Sample,,3\n"
)


@pytest.mark.parametrize(
    ("text", "is_said"), [(LIMITS, True), (HEADER + "a,MB,Zinc,1,,,\n", False)]
)
def test_validate_says_so_first(read, capsys, text, is_said):
    show_input(read(text), every=False)
    assert capsys.readouterr().out.startswith("No result counts") == is_said


@pytest.mark.slow
def test_a_run_says_so_before_its_tables(write_study):
    root = write_study({"A/limits.csv": LIMITS, "A/batch.csv": LEVELS})

    def mlv(*words):
        done = subprocess.run(
            [sys.executable, "-m", "pipelines", *words], capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert mlv("run", str(root)).split("\n\n")[1].startswith("No result counts")
    # sqrt((10^2 + 10^2) / (3 - 2)), from standards that came without responses.
    assert "14.14" in mlv("explain", str(root), "ICAL_fits", "Zinc", "--where", "model=linear")
