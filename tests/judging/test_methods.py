"""The other built-in methods, and a user's own. Limits are those of the methods' texts."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from mlv.catalogue.method_folder import built_in_methods
from mlv.criteria.check import check_batches, check_qc, open_standard
from mlv.errors import StudyError
from mlv.judging.calibration.fits import calibration_fits
from mlv.reading.standalone import read_input, settings_for
from mlv.rules.reference import pages
from mlv.rules.template import write_template
from schemas.measures import MEASURES
from tests.frames import measurements, rows
from tests.judging.batches import (
    ANALYTE,
    KIND,
    NAME,
    PFOA,
    POINTS,
    SAMPLE,
    changed,
    checked,
    copy,
    drop,
    move,
    older,
    put,
    small_batch,
)
from tests.judging.builders import curve, limits, one, points, study
from tests.published.tables import method_8327_study
from tests.releases import computed
from tests.windows.studies import recoveries

EVERY, TARGET = pl.lit(True), pl.col("result").is_not_null()
# The simulated batch's compounds, as each method would have them.
NAMES = {
    "epa-537.1": {"PFOA": "PFOA", "13C8-PFOA": "13C2-PFDA", "13C4-PFOA": "13C2-PFOA"},
    "epa-8327": {
        "PFOA": "PFOA",
        "13C8-PFOA": "13C8-PFOA",
        "PFOS": "PFNS",
        "13C8-PFOS": "13C8-PFOS",
    },
    "epa-624.1": {
        "PFOA": "Benzene",
        "PFOS": "Acrolein",
        "13C8-PFOA": "Toluene-d8",
        "13C4-PFOA": "Fluorobenzene",
    },
}
OF_FIELD = {"matrix": "WW", "native": 0.0, "parent_sample": "FIELD-1-1"}
LOW = {"result": pl.when(TARGET).then(pl.lit("4")), "spike": pl.col("spike") * 0.16}
EXTRAS = [
    drop(KIND.is_in(["BILE", "ISOMER"])),
    move(KIND == "MB", 35),
    *(copy("OPR-1-1", f"IPR-{n}", n, sample_type="IPR") for n in range(1, 5)),
    *(
        copy("OPR-1-1", kind, 20, sample_type=kind, material="mid", **OF_FIELD)
        for kind in ("MS", "MSD")
    ),
    *(
        copy("OPR-1-1", f"low {kind}", 22, sample_type=kind, material="low", **OF_FIELD, **LOW)
        for kind in ("MS", "MSD")
    ),
    put(KIND == "MSD", analyzed=pl.col("analyzed") + pl.duration(minutes=1)),
    copy("LLOPR-1-1", "low OPR", 1, sample_type="OPR"),
    copy("LLOPR-1-1", "LOQVER", 2, sample_type="LOQVER"),
    copy("FIELD-1-1", "FD", 1, sample_type="FD", parent_sample="FIELD-1-1"),
    copy("MB-1-1", "FB", 1, sample_type="FB"),
    copy("CCV-1-1", "ICV", 1, sample_type="ICV"),
]
SPOILT = {
    "low": [
        put(TARGET & ~KIND.is_in(["FIELD", "MSD"]) & (NAME != "IPR-1"), result="0.01"),
        put(NAME == "IPR-1", result="60"),
    ],
    "high": [
        put(TARGET, result="900"),
        put(TARGET & (KIND == "FIELD") & ~SAMPLE, result="3"),
        put(TARGET & SAMPLE, retention_time=20.0, ion_ratio=30.0),
        put(
            ~TARGET & SAMPLE,
            recovery_pct=pl.col("recovery_pct") * 3,
            peak_area=pl.col("peak_area") * 3,
        ),
        put(KIND.is_in(["ISC", "LLOPR"]), spike=pl.col("spike") * 5),
        older("prepared", 40),
        older("collected", 80),
    ],
    "low duplicates": [put(PFOA & SAMPLE, result="3"), put(PFOA & (KIND == "FD"), result="1")],
    "close duplicates": [put(PFOA & (SAMPLE | (KIND == "FD")), result="3")],
    "crowded": [
        *(copy("FIELD-1-1", f"more-{n}", 2) for n in range(12)),
        move(NAME == "FIELD-1-10", 700),
        move(KIND == "MB", -40),
    ],
    "no QC": [drop((KIND != "FIELD") | SAMPLE & ~TARGET), drop(EVERY, POINTS)],
    "no blanks": [drop(KIND.is_in(["IB", "MB"]))],
    "short blank": [drop(PFOA & (KIND == "MB"))],
    "no ICV": [drop(KIND == "ICV")],
}


def variants(method):
    batch = changed(small_batch(), *EXTRAS)
    if method == "epa-624.1":
        batch = drop(KIND == "LLOPR")(batch)
    labs = {"good": batch} | {lab: changed(batch, *changes) for lab, changes in SPOILT.items()}
    names = NAMES[method]
    return {
        lab: {
            file: own.filter(ANALYTE.is_in(list(names))).with_columns(ANALYTE.replace(names))
            for file, own in exports.items()
        }
        for lab, exports in labs.items()
    }


@pytest.mark.parametrize("method", NAMES)
def test_a_good_batch_passes_and_each_rule_on_a_batch_can_stop_it(tmp_path, method):
    standard = open_standard(method)
    unused = [name for name in standard.catalogue.order if name not in NAMES[method].values()]
    own = {"min_ms_pct": 50, "max_ms_pct": 150, "min_ipr_pct": 70, "max_ipr_pct": 130}
    sop = [
        {"analyte": unused, "of_concern": False},
        {"max_ipr_scatter_pct": 20, "lab": ["good", *SPOILT], **own},
        {"lab": "high", "acidified": False},
    ]
    labs = variants(method)
    labs["good"] = put(KIND == "FIELD", collected=pl.col("prepared"))(labs["good"])
    check = checked(tmp_path, labs, method, sop=sop)
    row = one(check.summary, lab="good")
    assert (row["failed"], row["missing"]) == (None, None)
    judged = check.results.filter("required", pl.col("metric") != "calibration")
    passed, stopped = (
        set(judged.filter((pl.col("verdict") == "pass") == p)["rule"]) for p in (True, False)
    )
    rules = {name for name, rule in standard.rules.items() if (rule.measure or name) in MEASURES}
    rules -= {
        *check.results.filter(metric="calibration")["rule"],
        *OF_FITS,
        "ccv_calibration",
        "below_loq",
    }
    rules -= {name for name, rule in standard.rules.items() if rule.no_limit}
    assert (sorted(rules - passed), sorted(rules - stopped)) == ([], [])


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        # Section 8.3 has samples spiked in duplicate.
        ("epa-624.1", {"no MSD": ["MS", "low MS"], "no duplicate": ["MS", "low MS"]}),
        # Section 9.3.7 takes a field duplicate in place of the pair.
        ("epa-537.1", {"no duplicate": ["MS", "low MS"]}),
        # Section 9.6.1 only recommends the pair.
        ("epa-8327", {}),
    ],
)
def test_an_ms_without_its_msd_is_not_judged_if_the_method_asks_for_a_pair(
    tmp_path, method, expected
):
    good, analyte = variants(method)["good"], NAMES[method]["PFOA"]
    labs = {
        "good": good,
        "no MSD": drop(ANALYTE.eq(analyte) & (KIND == "MSD"))(good),
        "no duplicate": drop(ANALYTE.eq(analyte) & KIND.is_in(["MSD", "FD"]))(good),
    }
    found = checked(tmp_path, labs, method).results.filter(
        "required", test="MS", metric="rpd", verdict="not judged", analyte=analyte
    )
    assert dict(found.group_by("lab").agg(pl.col("sample_id").sort()).rows()) == expected


OF_FITS = (
    *("standards_average", "standards_linear", "standards_quadratic", "multi_point", "weighted"),
    *("monotonic", "reads_back", "r_squared", "r_squared_low_end", "re_above_loq"),
)
LEVELS = [1, 2, 5, 10, 50, 100]


def selected(method, responses, **sop):
    fits = calibration_fits(
        points(curve(LEVELS, responses)), study(method=method, sop=[sop]), limits({"loq": 1.0})
    )
    return one(fits, selected=True)


def test_method_537_1_forces_a_curve_through_zero():
    bent = [1000 * x - 3 * x * x + (-1) ** x * 20 for x in LEVELS]
    fit = selected("epa-537.1", bent, model="quadratic_origin", weighting="none")
    expected = np.linalg.lstsq(np.array([[x, x * x] for x in LEVELS]), bent)[0]
    assert (fit["c0"], fit["c1"], fit["c2"], fit["passes"]) == (0, *map(approx, expected), True)
    assert (
        selected("epa-537.1", None, model="linear", weighting="1/x")["failed_rules"]
        == "through_zero"
    )


@pytest.mark.parametrize(
    ("first", "second", "failed"),
    [(1490, 2590, None), (1510, 2000, "re_up_to_loq"), (1000, 2610, "re_above_loq")],
)
def test_method_537_1_reads_each_standard_back(first, second, failed):
    responses = [first, second, 5000, 10_000, 50_000, 100_000]
    assert (
        selected("epa-537.1", responses, model="linear_origin", weighting="none")["failed_rules"]
        == failed
    )


def test_one_option_for_the_fit_is_enough():
    line = {"model": "linear_origin", "weighting": "none"}
    # The RSE is 25%, but every standard is within its limit.
    assert selected("epa-8327", [1480, 2560, 5000, 10_000, 50_000, 100_000], **line)["passes"]
    assert (
        "rse"
        in selected("epa-8327", [1600, 2560, 5000, 10_000, 50_000, 100_000], **line)["failed_rules"]
    )


def verdicts(method, *groups, **options):
    table = check_qc(measurements(*groups), open_standard(method), **options)
    return table.sort("source_row")["verdict"].to_list()


def test_a_limit_that_is_left_to_the_lab():
    spikes = recoveries("MS", [55])
    assert verdicts("epa-8327", spikes) == ["not judged"]
    assert verdicts(
        "epa-8327", spikes, settings=study(sop=[{"min_ms_pct": 60, "max_ms_pct": 140}])
    ) == ["fail"]
    # Table 7 stands whatever the lab's own limits are. They serve for what it lacks.
    own = study(sop=[{"min_opr_pct": 50, "max_opr_pct": 150}])
    controls = [
        recoveries("OPR", [55], analyte=name) for name in ("Benzene", "Styrene", "Chloromethane")
    ]
    assert verdicts("epa-624.1", *controls) == ["fail", "fail", "pass"]
    assert verdicts("epa-624.1", *controls, settings=own) == ["fail", "pass", "pass"]


def test_a_low_level_that_is_unknown_is_no_failure():
    low = rows("OPR", [2.4], spike=4.0)
    assert [
        verdicts("epa-537.1", low, limits=limits({"loq": loq})) for loq in (2.0, 1.9, None)
    ] == [["pass"], ["fail"], ["not judged"]]


@pytest.mark.parametrize("method", built_in_methods())
def test_a_copy_of_a_built_in_method_is_a_valid_method_of_ones_own(tmp_path, method):
    write_template(tmp_path, method)
    own, built_in = open_standard(tmp_path), open_standard(method)
    assert own.rules == built_in.rules
    assert own.limits.equals(built_in.limits)


def test_the_template_judges_in_a_check_and_in_a_run(tmp_path):
    write_template(tmp_path / "ours")
    sent = measurements(
        recoveries("OPR", [65], analyte="Atrazine"),
        recoveries("OPR", [65], analyte="Simazine"),
        recoveries("CCV", [121], analyte="Atrazine"),
        rows("FIELD", [3.0], analyte="Atrazine"),
    )
    table = check_qc(sent, open_standard(tmp_path / "ours")).sort("source_row")
    assert table.select("verdict", "clause").rows() == [
        ("fail", "SOP 1, 4.2"),
        ("pass", "SOP 1, 4.2"),
        ("fail", "SOP 1, 3.1"),
    ]
    from assets.graph import STEPS

    wanted = {
        "ICAL_fits",
        "ICAL_curves",
        "CCV_checks",
        "ICAL_verdicts",
        "Check_results",
        "Sample_outcomes",
    }
    others = {step.table.name for step in STEPS} - wanted
    tables = computed(study(method=str(tmp_path / "ours")), without=others, Measurements=sent)
    assert one(tables["ICAL_verdicts"], rule="ccv_recovery", rule_set="ours")["outcome"] == "fail"
    assert tables["Sample_outcomes"]["outcome"].item() == "reextract"
    with pytest.raises(StudyError, match="already has"):
        write_template(tmp_path / "ours")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("method.toml", "at_most = 14", "at_mots = 14", "The nearest is `at_most`"),
        ("method.toml", "at_most = 14", 'at_most = "14"', "A number takes no quotes"),
        ("method.toml", "at_most = 14", "at_most = 14 days", "not valid TOML"),
        ("method.toml", '"days_to_preparation"', '"days_to_prep"', "`days_to_preparation`"),
        ("method.toml", 'types = ["OPR"]', 'types = ["LSC"]', "`types` cannot be 'LSC'"),
        ("method.toml", "loq_share = 0.5", "loq_share = -1", "`loq_share` is -1"),
        ("qc_limits.csv", "Simazine,,60", "Simazin,,60", "The nearest is `Simazine`"),
        ("method.toml", "{ aqueous", "{ water", "'water' is not a medium"),
        ("method.toml", 'types = ["MB"]', 'types = ["LRB"]', "The choices are"),
        ("qc_limits.csv", "60,130", "0.6,1.3", "limits are in %"),
        ("qc_limits.csv", "Simazine,,60", "Simazine,EIS,60", "analytes.csv has target"),
        ("qc_limits.csv", "60,130", "160,130", "Exchange them"),
        ("qc_limits.csv", "50,150", "50,150%", "Give a plain number"),
        ("synonyms.csv", "ATZ,Atrazine", "ATZ,Atrazin", "is not in analytes.csv"),
    ],
)
def test_a_mistake_gets_its_file_line_and_remedy(tmp_path, file, old, new, words):
    write_template(tmp_path)
    text = (tmp_path / file).read_text()
    (tmp_path / file).write_text(text.replace(old, new))
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(StudyError) as error:
        open_standard(tmp_path)
    assert f"{file}, line {line}: " in str(error.value)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("rule", "left_out", "words"),
    [
        ("opr_recovery", 'at_least = ["min_opr_pct", "listed_lower"]', "listed lower limit"),
        ("opr_recovery", 'at_most = ["max_opr_pct", "listed_upper"]', "listed upper limit"),
        ("rse", "at_most = 20", "there is no limit"),
    ],
)
def test_a_key_that_is_left_out_is_reported_at_its_own_rule(tmp_path, rule, left_out, words):
    write_template(tmp_path)
    text = (tmp_path / "method.toml").read_text()
    (tmp_path / "method.toml").write_text(text.replace(left_out, ""))
    line = text.splitlines().index(f"[rules.{rule}]") + 1
    with pytest.raises(StudyError, match=f"line {line}: in `{rule}`.*{words}"):
        open_standard(tmp_path)


def test_the_docs_list_each_methods_requirements():
    for name, text in pages().items():
        assert (Path(__file__).parents[2] / "docs/reference" / name).read_text() == text


@pytest.mark.slow
def test_epas_validation_data_against_method_8327(tmp_path):
    folder, standard = method_8327_study(tmp_path), open_standard("epa-8327")
    settings = standard.settings_for(settings_for(folder))
    read = read_input(folder, settings)
    assert set(read.measurements["analyte"]) == set(standard.catalogue.order)
    results = check_batches(read, standard, settings).results.filter(metric="recovery")
    sent = pl.concat(pl.read_csv(file) for file in (folder / "exports").iterdir())
    limited = sent.filter((pl.col("role") == "surrogate") | (KIND == "OPR"))
    n_outside = (~limited["recovery_pct"].is_between(70, 130)).sum()
    assert dict(results["verdict"].value_counts().rows()) == {
        "pass": limited.height - n_outside,
        "fail": n_outside,
        "not judged": sent.height - limited.height,
    }


@pytest.mark.slow
def test_a_lims_export_runs_under_method_624_1(mlv, shared, tmp_path):
    folder = tmp_path / "study"
    shutil.copytree(shared / "real/studies/voc-lims-mdl", folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    settings = folder / "study.toml"
    settings.write_text(f'method = "epa-624.1"\n{settings.read_text()}')
    assert mlv("run", folder, "--no-report").code == 0
    sent = pl.read_excel(folder / "exports/Lab1/lims_export.xlsx", columns=["analyte_name"])
    kept = pl.read_parquet(folder / "out/latest/Measurements.parquet").filter(
        pl.col("status").is_in(["used", "non_detect"])
    )
    assert kept["analyte"].n_unique() == len(set(sent["analyte_name"]) - {"Volatiles"})
    assert set(kept["analyte"]) > {"Benzene", "Ethyl benzene", "Styrene"}
    verdicts = pl.read_parquet(folder / "out/latest/MDL_verdicts.parquet")
    assert set(verdicts["rule_set"]) == {"epa-624.1"}
