"""The figures that a lab works out on its own worksheet, and the words that it labels them with."""

import re
from dataclasses import dataclass
from functools import lru_cache

from mlv.reading.files.sheet import Position, squash

_MEAN = "(arithmetic)?(mean|average|avg|mittelwert|moyenne|promedio|gemiddelde|xbar)"
_OF = "(conc(entration)?|results?|values?|found|amount|measured(conc(entration)?)?)?"
_RECOVERY = "(pct|percent)?(rec|recov|recovery|wiederfindung)(pct)?"
_MDL = "(mdl[sb]?|(method)?detectionlimit|limitofdetection|lod|nachweisgrenze)"
_CALCULATED = "(calc|calculated|computed|final|initial|verified)"
# No sample has one of these names.
_CERTAIN = {
    "mean": f"{_MEAN}{_OF}|{_OF}{_MEAN}",
    "sd": "(sample)?(std?dev(iation)?s?|stdv|standarddev(iation)?|stabw|standardabweichung"
    "|[eé]carttype)(n1)?",
    "rsd": "(pct)?(rsd|rel(ative)?st(andar)?d?dev(iation)?|coeff?(icient)?ofvar(iation)?)(pct)?"
    "|pct(cv|vk)|(cv|vk)pct",
    "t": "(students?t(value|factor)?|t(value|stat|statistic|factor|crit|critical))(0?99(pct)?)?",
    "mdl": f"{_CALCULATED}{_MDL}|{_MDL}{_CALCULATED}|methoddetectionlimit",
    "recovery": f"{_MEAN}({_RECOVERY}|pctr)|{_RECOVERY}{_MEAN}",
    "variance": "variance",
}
# These may also name a sample, a sample type or an element.
_POSSIBLE = {
    "mean": "ave|mw",
    "sd": "sd|s|std|sigma",
    "rsd": "cv|vk",
    "t": "t(0?99(pct)?)?",
    "mdl": f"{_MDL}|dl",
    "recovery": f"{_RECOVERY}|pctr|accuracy(pct)?|pctaccuracy",
    "n": "n|count|(no|number)of(replicates|reps|results|values)|anzahl",
    "min": "min(imum)?",
    "max": "max(imum)?",
    "median": "median",
    "spike": "(spiked?|true|nominal|target|expected|known|theoretical|fortifi(ed|cation))"
    "(level|amount|amt|added|value|conc(entration)?)?|amount(added|spiked)",
    "other": "sum|total|range|df|degreesoffreedom|(pct)?bias(pct)?|l?loq|m?rl|pql|ml|pass(fail)?"
    "|(reporting|quantitation|acceptance|lower|upper)(limits?|criteria)|[lu]cl|spikemdl(ratio)?",
}
_PATTERNS = [
    (re.compile("|".join(f"(?P<{name}>{words})" for name, words in named.items())), is_sure)
    for named, is_sure in ((_CERTAIN, True), (_POSSIBLE, False))
]
_ASIDE = re.compile(r"(?<=\S) ?[(\[](?!%[)\]])[^()\[\]]*[)\]]|[=,@].*")
_NUMBERED = re.compile(r"(.*?)[\s_.#-]*(\d+|(?<=[\s_#-])[A-Za-z])")
# The recovery of a numbered replicate, such as `Rep 2 %R`. The first group is the replicate.
AS_RECOVERY = re.compile(
    r"(?i)(.*\d)[ _(\[-]*((%|pct)( ?r(ec(overy)?)?)?|rec(overy)?( ?\(?(%|pct)\)?)?)\.?[)\]]?"
)
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class LabFigure:
    """A `statistic` as the lab wrote it, under or beside its `label`.

    `members` are the results that it may be made from, by `source_row` and position.
    """

    statistic: str
    label: str
    text: str
    source_row: int
    members: tuple[Position, ...]


@lru_cache(maxsize=8192)
def _named(label: str) -> tuple[str | None, bool]:
    key = squash(_ASIDE.sub("", label)) if len(label) <= _LONGEST_LABEL else ""
    for pattern, is_sure in _PATTERNS:
        if key and (match := pattern.fullmatch(key)):
            return match.lastgroup, is_sure
    return None, False


def statistic(label: str) -> str | None:
    """Names the statistic that a label may stand for: `Std. Dev. (n-1)` is `sd`."""
    return _named(label)[0]


def is_certain(label: str) -> bool:
    """Tells whether a label can only be that of a statistic."""
    return _named(label)[1]


@lru_cache(maxsize=8192)
def numbered(label: str) -> tuple[str, int] | None:
    """Splits the name of one of a series: `Rep 3` and `Rep C` are both the third `rep`."""
    match = _NUMBERED.fullmatch(label) if len(label) <= _LONGEST_LABEL else None
    if match is None:
        return None
    place = match[2]
    return squash(match[1]), int(place) if place.isdigit() else ord(place.lower()) - ord("a") + 1


def last_digit(text: str) -> float:
    """Gives what one in a number's last written place is worth: 0.01 for `0.12`."""
    match = re.search(r"(?:[.,](\d+))?(?:[eE]([+-]?\d{1,2}))?[^\d]*$", text)
    return 10.0 ** (int(match[2] or 0) - len(match[1] or "")) if match else 1.0


def is_blank(name: str) -> bool:
    """Tells whether a sample's name, such as MB-3 or Blank 2, is that of a blank."""
    stem = (numbered(name) or (squash(name), 0))[0]
    return stem in ("b", "mb", "lb", "lrb", "mdlb") or "blank" in stem or "blk" in stem
