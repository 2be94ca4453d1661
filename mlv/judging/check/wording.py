"""Says in words what a check's rules require."""

from collections.abc import Mapping

from mlv.rules.rule import Rule
from schemas.settings.criteria import METRICS_OF_TEST

_QUANTITIES = {"rsd": "RSD", "rpd": "RPD"}
# A study's limits, and those that a method only lists, have no rule to word them.
_UNWORDED = {
    **{
        f"{test.lower()}_{metric}": (
            f"The {_QUANTITIES.get(metric, metric)} of the {test} is within its limits"
        )
        for test, metrics in METRICS_OF_TEST.items()
        for metric in metrics
    },
    "ipr_recovery": "The mean recovery of the IPR is within its limits",
    "ms_rpd": "The RPD between the MS and its duplicate is within its limit",
    "rt_time": "The retention time is within its limits",
    "rrt_time": "The relative retention time is within its limits",
    "calibration_fit": "The calibration curve fits its standards",
    "has_result": "Each field sample has a usable result for each analyte",
}


def requirement(name: str, rules: Mapping[str, Rule]) -> str:
    """Gives the sentence for a rule's name, such as `opr_recovery`."""
    rule = rules.get(name)
    return (rule and rule.says) or _UNWORDED.get(name) or name.replace("_", " ").capitalize()


def requirements(
    entries: str | None, rules: Mapping[str, Rule], *, cited: bool = False
) -> list[str]:
    """Spells out the cell `failed` or `missing` of `Check_summary`, with each sentence once.

    An entry is a test and a rule, such as "OPR opr_recovery", or else is in words already.
    `cited` adds each rule's clause and name.
    """
    sentences = []
    for entry in entries.split("; ") if entries else ():
        name = entry.partition(" ")[2]
        if name not in rules and name not in _UNWORDED:
            sentences.append(entry)
            continue
        source = f"{rules[name].clause}; {name}" if name in rules else name
        sentences.append(requirement(name, rules) + (f" ({source})" if cited else ""))
    return list(dict.fromkeys(sentences))
