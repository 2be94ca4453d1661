"""Run by test_qc_tests.py, where a test named HLOPR is declared. Prints what became of it."""

import json
import sys
from pathlib import Path

import mlv
from mlv.explain import explain
from mlv.judging.check import Standard
from mlv.report.figures import recovery, windows
from mlv.report.sections.results import RESULT_TABLES
from tests.releases import computed, release_of
from tests.report.inline import tables_of

folder = Path(sys.argv[1])
results = mlv.read_input(folder / "results.csv").measurements
tables = computed(Measurements=results)
final = tables["Acceptance_windows"].filter(basis="final", matrix="aqueous")
standard = Standard("Trial", tables["Acceptance_windows"])
later = mlv.read_input(folder / "later.csv").measurements
shown = tables_of(results, **{name: rows for name, rows in tables.items() if name != "Findings"})
found = {
    "pooled": tables["HLOPR_results"].filter(matrix="aqueous")["mean_pct", "sb", "sw"].row(0),
    "window": final["test", "source_table", "lower", "upper"].row(0),
    "summarised": tables["Summary"]["test"].unique().to_list(),
    "verdicts": mlv.check_qc(later, standard).sort("source_row")["test", "verdict"].rows(),
    "titles": [figure.title for module in (recovery, windows) for figure in module.draw(shown)],
    "reported": RESULT_TABLES["HLOPR"].name,
    "explained": explain(release_of(folder, tables), "HLOPR_results")[0].published["sw"],
}
sys.stdout.write(json.dumps(found))
