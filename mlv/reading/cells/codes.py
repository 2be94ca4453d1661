"""Laboratories' words for sample types, matrices, roles and flags."""

import difflib
import re
from collections.abc import Mapping

from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import squash
from schemas.qc_tests import CONTROL_SAMPLES, QC_TESTS
from schemas.vocabulary import MEDIUM_OF_MATRIX, SAMPLE_TYPES, SHARED_MATRIX_SEPARATOR


def spellings(table: Mapping[str, str]) -> dict[str, str]:
    """Maps each comma-separated spelling, and each key itself, to its key."""
    return {
        squash(word): key
        for key, words in table.items()
        for word in [key, *words.split(",")]
        if word
    }


_SAMPLE_TYPES = spellings(
    {
        "MDL_SPIKE": "MDLs, MDL rep, MDL replicate, MDL spiked, MDL SPK",
        "MDL_BLANK": "MDLb, MDL BLK, MDL method blank",
        "LOQVER": "LOQV, LOQ verification",
        **{name: QC_TESTS[name].spellings for name in CONTROL_SAMPLES},
        "MB": "LB, LRB, LMB, MBLK, PB, method blank, lab blank, laboratory blank, prep blank, "
        "reagent blank, lab reagent blank, laboratory reagent blank",
        "UNSPIKED": "native, unfortified, unspiked sample",
        "MS": "LFM, LFSM, matrix spike",
        "MSD": "SD, LFMD, LFSMD, MS_D, matrix spike duplicate, matrix spike dup",
        "CCV": "CCC, CV, VER, calibration verification, continuing calibration verification",
        "SRM": "CRM, reference material, certified reference material",
        "MRL_SPIKE": "MRL confirmation, MRL conf, MRL rep, MRL replicate",
        "LCMRL": "LCMRL spike, LCMRL LFB",
        "REPLICATE": "",
        "STABILITY": "holding time",
        "FIELD": "N, normal, sample, field sample, SAMP, PS, REG",
    }
)
_UNUSED_TYPES = spellings(
    {
        "trip blank": "TB, TRIP_B",
        "field blank": "FB, FRB, FIELD_B, field reagent blank",
        "equipment blank": "EB, rinsate, rinsate blank, rinse",
        "field duplicate": "FD, FIELD_D, field dup",
        "laboratory duplicate": "DUP, LR, LD, LAB_D, duplicate, lab duplicate, lab replicate",
        "laboratory triplicate": "LAB_T, lab triplicate",
        "storage blank": "",
        "instrument blank": "IB, IBLK, CB, CCB, ICB, calibration blank, solvent blank",
        "second-source check": "ICV, QCS, SCV, initial calibration verification",
        "sensitivity check": "ISC, LLQC, LLCCV, CRI, CRDL, instrument sensitivity check",
        "bile salt check": "BILE, bile salt, bile salts, bile salt interference check, TDCA",
        "isomer standard": "ISOMER, QIS, qualitative standard, qualitative identification standard",
        "interference check": "ICS, ICSA, ICSAB",
        "calibration standard": "CAL, ICAL",
        "serial dilution": "",
        "post-digestion spike": "PDS",
        "trip spike": "TRIP_S",
        "other client's sample": "NCP",
        "instrument check": "",
    }
)
_MATRICES = spellings(
    {
        "RW": "reagent water, water, aqueous, AQ, WQ, W, DI water, lab water, blank water, "
        "Wasser, eau, agua",
        "WW": "wastewater, effluent, influent, Abwasser, eaux usées, agua residual",
        "SW": "surface water, WS",
        "GW": "groundwater, WG, Grundwasser, eau souterraine",
        "DW": "drinking water, potable water, WP, Trinkwasser, eau potable, agua potable",
        "LC": "leachate, landfill leachate, WL",
        "SS": "soil, SO, solid, solids, SQ, sand, Ottawa sand, Boden, suelo",
        "SD": "sediment, SE, SED",
        "BS": "biosolids, biosolid, sludge, SL",
        "TS": "tissue, TA, fish, fish tissue",
        "RT": "reference tissue, TQ",
    }
)
_ROLES = spellings(
    {
        "target": "TRG, T, analyte, target analyte, native, SC, REG",
        "EIS": "IDA, extracted internal standard, isotope dilution analogue",
        "NIS": "IPS, non-extracted internal standard, injection standard, recovery standard",
        "surrogate": "SUR, SURR, S",
        "internal standard": "IS, ISTD",
    }
)
_FRACTIONS = spellings(
    {
        "total": "T, TOT, unfiltered, gesamt, totaal",
        "dissolved": "D, DISS, F, filtered, gelöst, dissous, disuelto, opgelost",
    }
)
_BASES = spellings({"dry": "dry weight, dw, D", "wet": "wet weight, ww, W, as received"})
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "ja", "oui"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"}
_MISSING = {"", "-", "--", "---", "–", "—", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_MISSING |= {"nr", "not reported", "not analyzed", "not analysed", "<na>", "\\n"}
_NON_DETECTS = {"nd", "u", "uj", "bdl", "bql", "blq", "bloq", "blod", "nopeak", "notfound"}
_NON_DETECTS |= {"notdetected", "nondetect", "nondetected", "undetected", "belowdetectionlimit"}
_NON_DETECTS |= {"brl", "bmdl", "lessthan", "nodetect"}
_NON_DETECTS |= {
    squash(words)
    for words in (
        *("n.n.", "nicht nachweisbar", "nicht nachgewiesen", "non détecté", "non décelé"),
        *("no detectado", "no detectable", "não detectado", "non rilevato", "non rilevabile"),
        *("niet aangetoond", "niet aantoonbaar", "ej påvisad", "ikke påvist", "ei todettu"),
        *("nie wykryto", "не обнаружено", "不検出", "未检出", "未檢出", "불검출"),
    )
}
LIMIT_NAME = r"(?:m?dl|m?rl|l?lo[dqr]|pql|ml|eql|mql|idl|ql|nwg|bg|ld|lq)"
_BELOW_A_LIMIT = re.compile(
    rf"(nd ?)?(<=?|≤) ?{LIMIT_NAME}?|(<|below|under|less than|lt|unter|kleiner|inf\.?( [aà])?)"
    rf" ?(the )?({LIMIT_NAME}"
    r"|(method )?(detection|reporting|quanti[a-z]+)( (limit|level))?|limit of [a-z]+)",
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING and cell != "Na"  # Sodium.


def is_non_detect_word(cell: str) -> bool:
    return squash(cell) in _NON_DETECTS or bool(_BELOW_A_LIMIT.fullmatch(cell))


def _unknown(field: str, cell: str, known: list[str], other_remedy: str = "") -> CellError:
    nearest = difflib.get_close_matches(cell.upper()[:50], known, n=1)
    return CellError(
        f"unknown_{field}",
        f"This is not a known {field.replace('_', ' ')}."
        + (f" The nearest is {nearest[0]}." if nearest else ""),
        f'Map it in [[source]], as in values = {{ {field} = {{ "theirs" = "{known[0]}" }} }}. '
        f"The choices are {', '.join(known)}.{other_remedy}",
    )


def is_sample_type(cell: str) -> bool:
    return squash(cell) in _SAMPLE_TYPES or squash(cell) in _UNUSED_TYPES


def is_duplicate(sample_type: str) -> bool:
    """Tells whether a control sample's type, as the lab wrote it, is that of a second one."""
    return bool(re.search(r"dup|^(l*lcs|lfb|bs?|(ll)?opr)d\d*$|\D2$", squash(sample_type)))


def sample_type(cell: str) -> str:
    """Reads a sample type as its code, or as the lower-case name of one that is not used."""
    key = squash(cell)
    if found := _SAMPLE_TYPES.get(key) or _UNUSED_TYPES.get(key):
        return found
    twin = _SAMPLE_TYPES.get(re.sub(r"dup(licate)?$", "", key))
    if twin in ("MS", *CONTROL_SAMPLES):
        return "MSD" if twin == "MS" else str(twin)
    raise _unknown(
        "sample_type",
        cell,
        list(SAMPLE_TYPES),
        " You can also leave such rows out with [[exclude]].",
    )


def is_role(cell: str) -> bool:
    return squash(cell) in _ROLES


def role(cell: str) -> str:
    if found := _ROLES.get(squash(cell)):
        return found
    raise _unknown("role", cell, ["target", "EIS", "NIS", "surrogate"])


def fraction(cell: str) -> str | None:
    return None if cell == "N" else _FRACTIONS.get(squash(cell), cell)


def basis(cell: str) -> str:
    return _BASES.get(squash(cell), cell)


def is_truth(cell: str) -> bool:
    return cell.lower() in _TRUE or cell.lower() in _FALSE


def truth(cell: str) -> bool:
    if is_truth(cell):
        return cell.lower() in _TRUE
    raise CellError(
        "not_true_or_false",
        "This is neither true nor false.",
        'Map it to "true" or "false" under `values` in [[source]].',
    )


class Matrices:
    """The study's matrix codes, in the order in which a shared sample lists them."""

    def __init__(self, added: Mapping[str, str]) -> None:
        self._media = {**MEDIUM_OF_MATRIX, **added}
        self._codes = _MATRICES | {squash(code): code for code in self._media}

    def knows(self, cell: str) -> bool:
        return squash(cell) in self._codes

    def parse(self, cell: str) -> str:
        parts = [cell] if self.knows(cell) else re.split(r"[;,/+&|]", cell)
        codes = [self._codes.get(squash(part), "") for part in parts if part.strip()]
        if not codes or not all(codes):
            raise _unknown(
                "matrix", cell, list(self._media), " You can add others under [matrices]."
            )
        if len({self._media[code] for code in codes}) > 1:
            raise CellError(
                "mixed_media",
                "A shared sample's matrices must belong to one medium.",
                "Map it to one medium's matrices under `values` in [[source]].",
            )
        return self.join(SHARED_MATRIX_SEPARATOR.join(codes))

    def join(self, listed: str) -> str:
        codes = listed.split(SHARED_MATRIX_SEPARATOR)
        return SHARED_MATRIX_SEPARATOR.join(code for code in self._media if code in codes)

    def medium(self, matrix: str) -> str:
        return self._media[matrix.split(SHARED_MATRIX_SEPARATOR)[0]]
