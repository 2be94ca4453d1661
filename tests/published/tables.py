"""Reads the published figures in this folder. README.md gives the source of each."""

from pathlib import Path

import polars as pl
from pytest import approx

from tests.frames import with_moments


def table(name, as_text=False):
    path = Path(__file__).with_name(f"{name}.csv")
    return pl.read_csv(path, infer_schema=not as_text, infer_schema_length=None)


def numbers(cell):
    """Gives the numbers that one cell holds, with spaces between them."""
    return [float(number) for number in cell.split()]


def one_a_row(frame, *columns):
    """Gives each number in the cells of `columns` a row of its own."""
    lists = pl.col(columns).str.split(" ").cast(pl.List(pl.Float64))
    return frame.with_columns(lists).explode(columns)


def replicates(example):
    """Gives the material, lab and result of each replicate of an example."""
    found = table("replicates", as_text=True).filter(example=example).drop("example")
    return one_a_row(found, "result")


def as_printed(figure):
    """Equals any number that rounds to a figure. The figure is text, to keep its last zeros."""
    return approx(float(figure), abs=0.5001 * 10.0 ** -len(figure.partition(".")[2]))


def each_as_printed(figures):
    return [as_printed(figure) for figure in figures.split()]


def lab_summaries(name):
    """Yields each row of a table that has a column for each lab, with each lab and its numbers."""
    for row in table(name).iter_rows(named=True):
        for lab, cell in row.items():
            if lab.startswith("Lab") and cell:
                n, *figures = numbers(cell)
                yield row, lab, int(n), *figures


def write_study(folder, rows, toml=""):
    (folder / "exports").mkdir(parents=True)
    (folder / "study.toml").write_text(f'name = "Rebuilt from published figures"\n{toml}')
    for (lab,), sent in pl.DataFrame(rows).partition_by("lab", as_dict=True).items():
        sent.write_csv(folder / "exports" / f"{lab}.csv")
    return folder


def method_8327_study(folder):
    """Writes a study whose recoveries are made up to have each lab's published n, mean and SD."""
    kept = ("sample_type", "matrix", "spike_level", "role", "analyte")
    rows = [
        {"lab": lab, "sample_id": f"{row['page']}-{number}", "recovery_pct": round(value, 4)}
        | {name: row[name] for name in kept}
        for row, lab, n, mean, sd in lab_summaries("method_8327_recoveries")
        for number, value in enumerate(with_moments(n, mean, sd))
    ]
    # The surrogates in samples were published for the four waters together.
    return write_study(folder, rows, '[matrices]\nALL = "aqueous"')
