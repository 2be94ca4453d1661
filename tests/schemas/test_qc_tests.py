"""A QC test is declared once."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

from pytest import approx

ROOT = Path(__file__).parents[2]
DECLARATION = 'batch_control("HLOPR", "High-level recovery", "high LCS"),'


def write_results(path, results):
    lines = [f"{lab},S{n},High LCS,RW,PFOA,{x},ng/L,100" for n, (lab, x) in enumerate(results)]
    path.write_text(
        "\n".join(["lab,sample_id,sample_type,matrix,analyte,result,unit,spike", *lines])
    )


def test_one_declaration_adds_a_test_from_reading_to_the_report(tmp_path):
    schemas = shutil.copytree(ROOT / "schemas", tmp_path / "source/schemas")
    source = (schemas / "qc_tests.py").read_text()
    (schemas / "qc_tests.py").write_text(
        source.replace("_DECLARED = (", f"_DECLARED = ({DECLARATION}")
    )
    means = {"A": 94, "B": 100, "C": 106}
    write_results(
        tmp_path / "results.csv", [(lab, x + d) for lab, x in means.items() for d in (-2, 0, 2)]
    )
    write_results(tmp_path / "later.csv", [("D", 118), ("D", 119)])
    done = subprocess.run(
        [sys.executable, "-m", "tests.schemas.with_new_declaration", tmp_path],
        cwd=schemas.parent,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    # Student's t at 0.975 is 2.5706 for five degrees of freedom.
    half_width = 2.5706 * math.sqrt(4 / 3 * 6**2 + 2 / 3 * 2**2)
    assert found["pooled"] == approx([100, 6, 2])
    assert found["window"][:2] == ["HLOPR", "HLOPR_results"]
    assert found["window"][2:] == approx([100 - half_width, 100 + half_width], abs=0.001)
    assert found["verdicts"] == [["HLOPR", "pass"], ["HLOPR", "fail"]]
    assert (found["summarised"], found["reported"]) == (["HLOPR"], "HLOPR_results")
    assert found["explained"] == "2.00"
    assert [title.split(",")[0] for title in found["titles"]] == [
        "High-level recovery",
        "HLOPR precision against concentration",
        "Final windows: high-level recovery",
        "HLOPR control charts",
    ]
