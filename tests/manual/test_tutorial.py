"""The tutorial, followed from its own text."""

import csv
import re
from math import sqrt
from pathlib import Path
from statistics import mean, variance

import fastexcel
import pytest

from mlv.release import open_release
from mlv.simulation.tutorial import simulate_tutorial
from tests.manual.pages import (
    TUTORIAL,
    Page,
    commands_in,
    first_line_not_in,
    follow,
    numbers_in,
    published_limits,
)

PAGE = Page.read(TUTORIAL)
T_975_ON_5_DF = 2.5706  # From a printed table of Student's t.


@pytest.mark.slow
def test_it_gives_what_it_quotes(mlv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Path("pfas")
    done = follow(PAGE, mlv, study / "study.toml")

    failed = [(place, words[1]) for place, (words, outcome) in enumerate(done) if outcome.code]
    assert failed == [(1, "validate"), (8, "check")]
    assert published_limits(study, PAGE.limits) == PAGE.limits
    for path in re.findall(r"`((?:pfas|my-study)/[^`]+)`", PAGE.prose):
        assert Path(path).exists()
    for name in ("results.xlsx", "report.pdf", "report.docx", "README.txt"):
        assert f"`{name}`" in PAGE.prose
        assert (study / "out/latest" / name).is_file()

    before, after = (open_release(study, name).read("Method_criteria") for name in ("V1", "V2"))
    moved = before.join(after, on=after.columns, how="anti", nulls_equal=True)
    assert moved["analyte"].to_list() == ["PFOS"]


def test_every_command_is_one_that_is_run():
    in_blocks = commands_in("\n".join(block for kind, block in PAGE.blocks if kind == "sh"))
    assert {words[0] for words in PAGE.commands} == {"mlv"}
    assert {words[1] for words in PAGE.commands} == {words[1] for words in in_blocks}


def test_each_number_in_a_sentence_is_in_the_output_that_its_step_quotes():
    for section in PAGE.sections:
        quoted = "\n".join(block for kind, block in section.blocks if kind == "text")
        assert numbers_in(re.sub(r"step \d+", "", section.prose)) <= numbers_in(quoted)


def test_the_pfos_window_follows_from_the_labs_files_by_hand(tmp_path):
    """Section 9.3.2.5 of EPA's protocol, with none of mlv's reading or statistics."""
    simulate_tutorial(tmp_path)
    exports = tmp_path / "exports"
    with (exports / "Lab1/results.csv").open() as one, (exports / "Lab3/lims.csv").open() as three:
        sheet = fastexcel.read_excel(exports / "Lab2/PFAS study.xlsx").load_sheet("Results")
        files = [
            list(csv.reader(one)),
            sheet.to_polars().rows(),
            list(csv.reader(three, delimiter=";")),
        ]
    labs = [_pfos_spike_recoveries(rows) for rows in files]
    assert round(labs[1].pop("WW2-MS2")) == 1201

    sets = [list(lab.values()) for lab in labs]
    m, n = len(sets), sum(map(len, sets)) / len(sets)
    centre = mean(recovery for own in sets for recovery in own)
    between = sum((mean(own) - centre) ** 2 for own in sets) / (m - 1)
    within = mean(map(variance, sets))
    half_width = T_975_ON_5_DF * sqrt((1 + 1 / m) * between + (1 - 1 / n) * within)
    (quoted,) = (row["MS (%)"] for row in PAGE.limits if row["Analyte"] == "PFOS")
    assert quoted == f"{centre - half_width:.1f} to {centre + half_width:.0f}"


def _pfos_spike_recoveries(rows):
    """The three labs' columns are in one order, whatever their headings."""

    def number(cell):
        return float(str(cell).replace(",", "."))

    backgrounds, recoveries = {}, {}
    for sample, *_, kind, _, material, analyte, result, _, flag, spike in rows:
        if (analyte, kind) == ("PFOS", "UNSPIKED"):
            backgrounds[material] = 0 if flag == "U" else number(result)
        elif (analyte, kind) == ("PFOS", "MS"):
            recoveries[sample] = 100 * (number(result) - backgrounds[material]) / number(spike)
    return recoveries


@pytest.mark.parametrize(
    ("quoted", "missing"),
    [
        ("mean   98.5 %\n...\nPublished V1_...", None),
        ("mean 98.6 %", "mean 98.6 %"),
        ("mean 98", "mean 98"),
        ("Published ...\nmean ...", "mean ..."),
    ],
)
def test_a_wrong_or_misplaced_quotation_is_caught(quoted, missing):
    assert first_line_not_in("mean 98.5 %\nsd 2\nPublished V1_2601", quoted) == missing


def test_the_study_takes_no_other_option(mlv, tmp_path):
    refused = mlv("example", tmp_path / "pfas", "--tutorial", "--labs", 5)
    assert (refused.code, "always the same" in refused.text) == (2, True)
    assert not (tmp_path / "pfas").exists()
