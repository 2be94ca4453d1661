"""The equations that open each test's results. `_{...}` marks a subscript."""

import re

from mlv.report.blocks import Formula, Spans


def _between_labs(share: str) -> tuple[list[str], str]:
    equations = [
        "s_{b} = √[Σ(x̄_{j} − x̄)² / (m − 1)]",
        "s_{w} = √[Σs_{j}² / m]",
        f"s_{{c}} = √[(1 + 1/m) s_{{b}}² + ({share} − 1/n) s_{{w}}²]",
        "RSD = 100 s_{w} / x̄",
    ]
    return equations, "There are m labs with n results each on average; s_{w} omits any with one."


_FORMULAS = {
    "ICAL": (
        ["RSD_{pooled} = √[Σ(n_{i} − 1) RSD_{i}² / Σ(n_{i} − 1)]"],
        "Calibration i has n_{i} standards.",
    ),
    "MDL": (
        [
            "MDL_{s} = t(0.99; n − 1) s",
            "MDL = max(MDL_{s}, MDL_{b})",
            "MDL_{pooled} = t(0.99; Σd_{j}) √[Σd_{j} (MDL_{j} / t(0.99; d_{j}))² / Σd_{j}]",
        ],
        "Lab j has d_{j} degrees of freedom. The ML is 3.18 times the pooled MDL, to the nearest "
        "1, 2 or 5 times a power of ten.",
    ),
    "LOQVER": (["bias = 100 (spike − x̄) / spike"], ""),
    "IPR": _between_labs("1/4"),
    "MB": ([], "A blank counts as detected if its result is above zero."),
    "REPLICATE": (
        ["s_{R} = √(s_{r}² + s_{L}²)"],
        "s_{r} and s_{L} come from a one-way analysis of variance over the labs.",
    ),
}


def formula_of(test: str, citation: str) -> Formula:
    equations, terms = _FORMULAS.get(test) or _between_labs("1")
    return Formula([_spans(equation) for equation in equations], _spans(terms), citation)


def _spans(text: str) -> Spans:
    parts = re.split(r"_\{(\w+)\}", text)
    return [(part, place % 2 == 1) for place, part in enumerate(parts) if part]
