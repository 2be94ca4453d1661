"""Finds the rules of a method.toml that would not do what their writer meant."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from mlv.catalogue.method_folder import line_of, nearest
from mlv.errors import StudyError
from mlv.rules.rule import Rule
from schemas.measures import BATCH_MEASURES, FIT_MEASURES, LISTED_MEASURES, MEASURES
from schemas.method_file import CALIBRATION_TYPES, MethodFile
from schemas.vocabulary import JUDGED_ONLY_TYPES, MEDIUM_OF_MATRIX, SAMPLE_TYPES

_TYPES = (*SAMPLE_TYPES, *JUDGED_ONLY_TYPES.values(), *CALIBRATION_TYPES)
_MEDIA = sorted(set(MEDIUM_OF_MATRIX.values()))
_SIDES = ("at_least", "above", "at_most", "below")
_SHARES = ("loq_share", "mdl_share", "decision_share", "sample_share")


def refuse_mistakes(path: Path, text: str, method: MethodFile, analytes: Sequence[str]) -> None:
    """Raises an error that lists every mistake, each with its line and remedy."""
    faults = [
        f"{path}, line {line_of(text, ('rules', name, key))}: in `{name}`, {fault}"
        for name, entry in method.rules.items()
        for key, fault in _mistakes(name, Rule(**entry.model_dump()), analytes)
    ]
    faults += [
        f"{path}, line {line_of(text, ('units', medium))}: in `units`, {medium!r} is not a medium. "
        f"Use {', '.join(_MEDIA)}, or give it under [units] in study.toml."
        for medium in method.units
        if medium not in _MEDIA
    ]
    if faults:
        raise StudyError("\n".join(faults))


def _mistakes(name: str, rule: Rule, analytes: Sequence[str]) -> Iterator[tuple[str, str]]:
    measured = rule.measure or name
    if measured not in MEASURES:
        near = nearest(measured, list(MEASURES))
        yield "measure", f"mlv cannot measure `{measured}`.{near} Give a known `measure`."
        return
    measure = MEASURES[measured]
    if not (rule.section or rule.clause):
        yield "section", "the section is missing. Give `section`, so that verdicts can cite it."
    if measure.has_limit and not (rule.limits or measured in LISTED_MEASURES):
        yield "measure", f"there is no limit. Give one of {', '.join(_SIDES)}."
    for key in measure.needs:
        if not getattr(rule, key):
            yield key, f"`{measured}` needs `{key}`. Add it."
    if (
        measured == "blank"
        and "blank_limit" in rule.limits
        and not (rule.loq_share or rule.mdl_share)
    ):
        yield "measure", "a blank's limit needs `loq_share` or `mdl_share`. Add one."
    serves = {
        "option": measured in FIT_MEASURES,
        "no_limit": measured in LISTED_MEASURES,
        "up_to_loqs": measured in LISTED_MEASURES,
        **dict.fromkeys(("unless", "media"), measured.startswith("days_")),
        **dict.fromkeys(_SHARES, measured == "blank"),
        "analytes": measured not in BATCH_MEASURES or "analytes" in measure.needs,
        "except_analytes": measured not in BATCH_MEASURES,
        "types": "types" in measure.needs,
        "against": "against" in measure.needs or measured == "nis_recovery",
        "times_dilution": measured == "nis_recovery",
        "matrices": measured == "kinds_of_sample",
    }
    for key, does_serve in serves.items():
        if getattr(rule, key) and not does_serve:
            yield key, f"`{key}` does nothing for `{measured}`. Remove it."
    yield from _unknown_words(rule, measured, analytes)
    for low, high in (("at_least", "above"), ("at_most", "below")):
        if getattr(rule, low) is not None and getattr(rule, high) is not None:
            yield high, f"`{low}` and `{high}` limit the same side. Remove one."
    if measured.endswith("_recovery"):
        for listed, side, others, wanted in (
            ("listed_lower", "upper", (rule.at_most, rule.below), "at_most"),
            ("listed_upper", "lower", (rule.at_least, rule.above), "at_least"),
        ):
            if listed in rule.limits and others == (None, None):
                remedy = f'Add `{wanted} = "listed_{side}"`, or a number.'
                yield "measure", f"the listed {side} limit would not be applied. {remedy}"
    lower, upper = rule.at_least or rule.above, rule.at_most or rule.below
    if isinstance(lower, float) and isinstance(upper, float) and lower > upper:
        yield "at_least", f"the lower limit, {lower:g}, is above the upper. Exchange them."


def _unknown_words(rule: Rule, measured: str, analytes: Sequence[str]) -> Iterator[tuple[str, str]]:
    measure = MEASURES[measured]
    choices: dict[str, Sequence[str]] = {
        **dict.fromkeys(_SIDES, measure.limits),
        "when": measure.conditions,
        **dict.fromkeys(("types", "against"), _TYPES),
        **dict.fromkeys(("analytes", "except_analytes"), analytes),
        "media": _MEDIA,
    }
    for key, known in choices.items():
        given = getattr(rule, key)
        for word in given if isinstance(given, tuple) else (given,):
            if isinstance(word, str) and word not in known:
                number = " A number takes no quotes." if key in _SIDES else ""
                yield key, f"`{key}` cannot be {word!r}.{nearest(word, known)}{number} Correct it."
