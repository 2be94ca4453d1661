"""Works out a printed equation as an auditor with a calculator would."""

import math
import statistics

import pytest
from scipy import stats

from mlv.explain.trace import explain_rows
from mlv.release.tables import stored_table

_KINDS = (
    *("test", "metric", "basis", "source_table", "statistic", "model", "blank_rule", "origin"),
    *("requirement", "recovery_source", "rule", "action", "pooled"),
)


def _nearest_1_2_5(value):
    power = 10.0 ** math.floor(math.log10(value))
    return min((step * power for step in (10, 5, 2, 1)), key=lambda level: abs(level - value))


_CALCULATOR = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "ln": math.log,
    "floor": math.floor,
    "ceil": math.ceil,
    "max": lambda *values: max(values),
    "min": lambda *values: min(values),
    "median": lambda *values: statistics.median(values),
    "product": lambda *values: math.prod(values),
    "t": stats.t.ppf,
    "F": stats.f.ppf,
    "t_cdf": stats.t.cdf,
    "gamma_cdf": lambda x, shape, scale: stats.gamma.cdf(x, shape, scale=scale),
    "chi2": stats.chi2.ppf,
    "nearest_1_2_5": _nearest_1_2_5,
}


def worked_out(numbers):
    return eval(numbers.replace("×", "*").replace("^", "**").replace(";", ","), dict(_CALCULATOR))


def audit(explanations):
    """Each printed equation must give the value that the release stores."""
    for explanation in explanations:
        doubts = [note for note in explanation.notes if note.startswith(("WARNING", "This rel"))]
        assert not doubts, explanation.title
        for equation in explanation.equations:
            if equation.formula and equation.value is not None:
                expected = pytest.approx(equation.value, rel=1e-7, abs=1e-8)
                assert worked_out(equation.numbers) == expected, (explanation.title, equation)
    return explanations


def audit_each_kind(release, name, **where):
    """Audits a row of each kind that the table holds: each test, basis, model and so on."""
    table, rows = stored_table(release, name), release.read(name)
    rows = rows.filter(**where) if where else rows
    kinds = [column for column in _KINDS if column in rows.columns]
    rows = rows.unique(kinds, keep="last", maintain_order=True) if kinds else rows.tail(2)
    assert rows.height, f"Give the study in tests/explain/studies.py some rows of {name}."
    return audit(explain_rows(release, table, rows, every_row=True, figures=15))
