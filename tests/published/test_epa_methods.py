"""Method 1633A's limits, and the validation of Method 8327, against EPA's tables."""

import polars as pl
from pytest import approx

import mlv
from mlv.windows.published import published_limits
from tests.published.tables import method_8327_study, numbers, table

# The method's matrices, and mlv's names for what each of them covers.
TARGET_PLACES = {"aqueous": ["aqueous"], "solid": ["solid", "biosolids"], "tissue": ["tissue"]}
LABELLED_PLACES = {
    "aqueous": "aqueous",
    "leachate": "LC",
    "soil_sediment": "solid",
    "tissue": "tissue",
    "biosolid": "biosolids",
}


def test_the_limits_of_method_1633a():
    printed = {}
    for row in table("method_1633a_targets").to_dicts():
        for matrix, places in TARGET_PLACES.items():
            for place in places:
                where = place, row["analyte"]
                printed["IPR", "recovery", *where] = numbers(row[f"{matrix}_ipr"])
                printed["IPR", "rsd", *where] = [None, row[f"{matrix}_rsd"]]
                for test in ("OPR", "LLOPR"):
                    printed[test, "recovery", *where] = numbers(row[f"{matrix}_opr"])
    for row in table("method_1633a_labelled").to_dicts():
        for matrix, place in LABELLED_PLACES.items():
            printed[row["role"], "recovery", place, row["analyte"]] = numbers(row[matrix])
    built_in = {
        (row["test"], row["metric"], row["matrix"], row["analyte"]): [row["lower"], row["upper"]]
        for row in published_limits("epa-1633").to_dicts()
        if row["test"] not in ("ICAL", "CCV")
    }
    assert built_in == printed


def test_published_recoveries_of_method_8327(tmp_path):
    data = mlv.read_input(method_8327_study(tmp_path)).measurements
    by_lab = mlv.recovery_by_lab(data)
    spikes = mlv.pool_matrix_levels(mlv.matrix_levels_by_lab(data))
    others = pl.concat([mlv.pool_opr(by_lab), mlv.pool_eis(by_lab)], how="diagonal")
    published = table("method_8327_recoveries")
    is_spike = (pl.col("sample_type") == "MS") & (pl.col("role") == "target")
    both = pl.concat(
        [
            published.filter(is_spike).join(
                spikes, ["matrix", "spike_level", "analyte"], suffix="_ours"
            ),
            published.filter(~is_spike).join(others, ["matrix", "analyte"], suffix="_ours"),
        ],
        how="diagonal",
    )
    assert both.height == published.height == 254
    assert both["n_results_ours"].to_list() == both["n_results"].to_list()

    def differing(name, tolerance):
        return both.filter((pl.col(name) - pl.col(f"{name}_ours")).abs() > tolerance)

    # Means from 100 on were printed as whole numbers, both the labs' and the pooled one.
    assert differing("sb", 0.6).is_empty()
    assert differing("sw", 0.1 + 0.005 * pl.col("sw")).filter(is_spike).is_empty()
    # Where a lab has one result fewer, EPA averaged the labs' means and not the results.
    means = differing("mean_pct", pl.when(pl.col("mean_pct") < 100).then(0.35).otherwise(0.75))
    assert set(means["matrix", "spike_level", "n_results"].rows()) <= {("WW", "60 ng/L", 39)}
    # In the other tables EPA printed the SD of the labs' SDs as s_w.
    sds = (
        by_lab.filter(pl.col("test") != "MS")
        .group_by("matrix", "analyte")
        .agg(of_sds=pl.col("sd_pct").std(), pooled=(pl.col("sd_pct") ** 2).mean().sqrt())
    )
    rest = both.filter(~is_spike).join(sds, ["matrix", "analyte"])
    assert rest.height == 62
    assert rest["of_sds"].to_list() == approx(rest["sw"].to_list(), abs=0.1)
    assert rest["sw_ours"].to_list() == approx(rest["pooled"].to_list())
