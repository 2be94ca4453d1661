"""Laboratories' qualifiers: those that mark a non-detect, and those known to leave a detection."""

import re
from functools import lru_cache

from mlv.reading.cells.codes import is_missing, is_non_detect_word, truth
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import squash

_WORDS_WITH_U = {"DUP", "OUT", "SUR", "RUN", "SUB", "SUM", "CUT", "BUT", "DUE", "USE", "UP", "UV"}
_WITH_U = re.compile(r"U[A-Z]{0,2}|[A-Z]U[A-Z]?|[A-Z]{2}U|[UJBQHDM]*U[JBQHDM]*")
_LESS_THAN = {"ND", "LT", "BDL", "BRL", "BQL", "BLQ", "BMDL", "BLOD", "BLOQ"}
# `<` among short flags or before a number. In "RPD <20" it speaks of something else.
_SIGN = re.compile(
    r"([A-Z*]{1,2}[ ,;/]*)?(<=?|≤|=<) ?([\d.,]+|[A-Z]{0,4})([ ,;/]+[A-Z*+-]{1,3})*", re.IGNORECASE
)
# K, L, T, X and the like are left out: each means "less than" or "not measured" to some agency.
_DETECTION = re.compile(
    r"(?!B[DQ]$)([BCDEFHIJMNPQRS]|[BDEHIJMNPQK]*J[BDEHIJMNPQK]*|[BDEHQ]{2,3})\d{0,3}|\d{1,3}"
    r"|EMPC|EST|DNQ|TR|OK|DIL|DUP|RE|MI"
)
_DETECTED = {"detected", "detect", "detection", "det", "present", "quantified", "estimated"}
_DETECTED |= {"trace", "hit", "detectedandquantified", "detectednotquantified", "estimate"}
_NO_RESULT = {"nr", "notreported", "notanalyzed", "notanalysed"}
_REMARKS = {"pass", "passed", "valid", "accepted", "diluted", "final", "manual", "noflag"}


@lru_cache(maxsize=4096)
def is_non_detect_flag(qualifier: str) -> bool:
    """Tells whether flags mark a non-detect: `U`, `B,U`, `<J`, `LT`, `Below Detection`."""
    if is_non_detect_word(qualifier) or _SIGN.fullmatch(qualifier):
        return True
    tokens = set(re.findall(r"[A-Z]+", qualifier.upper())) - _WORDS_WITH_U
    are_flags = all(len(token) <= 4 for token in tokens)
    return any(
        token == "ND" or _WITH_U.fullmatch(token) or (are_flags and token in _LESS_THAN)
        for token in tokens
    )


@lru_cache(maxsize=4096)
def is_detection_flag(qualifier: str) -> bool:
    """Tells whether every flag is one that laboratories put on a detected result."""
    if squash(qualifier) in _NO_RESULT:
        return False
    if is_missing(qualifier) or squash(qualifier) in _DETECTED | _REMARKS:
        return True
    tokens = re.split(r"[\s,;/|()*+#=>^!~-]+", qualifier.upper())
    return all(_DETECTION.fullmatch(token) for token in tokens if token)


def is_detected(cell: str) -> bool:
    """Reads `detected`: a yes or no, or a word or flag that says as much."""
    try:
        return truth(cell)
    except CellError:
        if is_non_detect_flag(cell) or is_detection_flag(cell):
            return not is_non_detect_flag(cell)
        raise
