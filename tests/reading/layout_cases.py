"""Reads the shared cases of layouts, and picks out of what was read."""

import shutil
import statistics

import polars as pl

from mlv.reading.standalone import read_input

# One-sided 99% values of Student's t, by the number of results (40 CFR 136, Appendix B).
T_99 = {7: 3.143, 8: 2.998}


def read_case(shared, tmp_path, name, toml=""):
    root = shutil.copytree(
        shared / "cases/reading" / name, tmp_path / name, copy_function=shutil.copyfile
    )
    with (root / "study.toml").open("a") as settings:
        settings.write(f"\n{toml}")
    return read_input(root)


def counted(found, *columns):
    return found.measurements.filter(pl.col("status").is_in(["used", "non_detect"]))[columns].rows()


def mdl(found, analyte):
    results = found.measurements.filter(analyte=analyte, sample_type="MDL_SPIKE", status="used")
    return T_99[results.height] * statistics.stdev(results["result"])


def problems(found):
    return sorted(found.findings.filter(pl.col("severity") != "info")["code"])
