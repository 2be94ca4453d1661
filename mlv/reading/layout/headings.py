"""Which of a file's headings are our columns. Mapped names win, then exact ones, then aliases."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from mlv.reading.cells.codes import spellings
from mlv.reading.files.sheet import column_letters, squash, tidy
from mlv.units import PERCENT, parse_unit
from schemas.input_fields import EVIDENCE_FIELDS, FIELDS, NUMBER_FIELDS, REQUIRED, Kind

_SHARED = {
    "lab": "laboratory, lab name, lab code, laboratory name, laboratory code, laboratory id",
    "analyte": "compound, compound name, analyte name, parameter, parameter name, component, "
    "component name, chemical name, chemical, constituent",
    "cas": "CAS number, CAS no, CASRN, CAS registry number",
    "unit": "units, result unit, result units, conc units, concentration units, UOM",
    "role": "analyte role, analyte type, compound type",
    "instrument": "instrument id, instrument name",
    "analyzed": "analysed, analysis date, date analyzed, date analysed, analyzed date, run date, "
    "analysed date, analysis date time, acquisition date, acq date time, injection date",
    "matrix": "sample matrix, matrix code, matrix type",
    "retention_time": "RT, ret time",
    "ion_ratio": "ion abundance ratio, IAR, qualifier ratio",
    "signal_to_noise": "S/N, signal/noise, signal to noise ratio, SNR, S/N ratio",
    "calibration": "calibration id, cal id, ICAL, ICAL id, curve, curve id",
}
_OWN: dict[Kind, dict[str, str]] = {
    "results": {
        "sample_id": "sample, sample name, lab sample id, sample no, sample number, sample code",
        "batch": "batch id, batch no, batch number, prep batch, extraction batch, QC batch",
        "prepared": "prep date, date prepared, prepared date, preparation date, extraction date, "
        "date extracted, extracted",
        "sample_type": "QC type, sample type code, QC code, type",
        "result": "conc, concentration, final conc, final concentration, result value, value, "
        "measured, measured conc, measured concentration, calculated concentration, found, "
        "final result, results, amount found",
        "qualifier": "qualifiers, qual, flag, flags, lab qualifier, lab qualifiers, lab flag, "
        "result flag, result qualifier, data qualifier, Q",
        "detected": "detect flag, detect",
        "spike": "spike amount, spike added, amount spiked, amount added, spike conc, "
        "spike concentration, true value, spiked amount",
        "spike_unit": "spike units",
        "native": "native conc, native concentration, background, parent result, unspiked result",
        "recovery_pct": "%rec, %recovery, recovery, rec, rec%, percent recovery, %R, "
        "recovery percent",
        "reporting_limit": "RL, MRL, report limit, reporting detection limit",
        "limit_unit": "limit units, RL unit, RL units, reporting limit unit, "
        "reporting limit units, detection limit unit",
        "collected": "date collected, collection date, collected date, date sampled, sampled, "
        "sample date, sampling date",
        "quantitation_limit": "LOQ, LLOQ, PQL, EQL, LOR, limit of quantitation, "
        "limit of quantification, quantification limit, limit of reporting",
        "detection_limit": "MDL, LOD, method detection limit, limit of detection",
        "relative_retention_time": "RRT, relative RT",
        "dilution": "dilution factor, dil, DF",
        "method": "analytical method, analysis method, method name",
        "injection": "data file",
        "parent_sample": "parent sample id",
    },
    "calibration_points": {
        "concentration": "conc, nominal, nominal conc, nominal concentration, std conc, "
        "standard concentration, actual concentration, true concentration",
        "response": "area, peak area, resp",
        "is_concentration": "IS conc, ISTD conc, ISTD concentration",
        "is_response": "IS area, ISTD area, ISTD resp, ISTD response, IS resp",
        "internal_standard": "ISTD, IS name",
        "calculated_concentration": "calc conc, calculated conc, final conc",
    },
    "calibration_summaries": {
        "n_points": "points, n, number of points, no of points, n standards",
        "mean_rf": "average RF, avg RF, mean RRF, average RRF, avg RRF, mean response factor",
        "sd_rf": "RF SD, SD, std dev",
        "rsd_pct": "RSD, %RSD",
        "rse_pct": "RSE, %RSE",
    },
    "limits": {"existing_mdl": "MDL, current MDL", "loq": "limit of quantitation"},
}
_ALIASES = {
    kind: spellings({name: (_SHARED | _OWN[kind]).get(name, "") for name in names})
    for kind, names in FIELDS.items()
}
# Words so general that they count only where no other heading offers itself.
_WEAK = {"sample", "samplename", "type", "value", "found", "q", "n", "sd", "chemical", "flag"}
_BRACKETED = re.compile(r"(.+?)(?: ?[(\[\uff08]([^()\[\]]+)[)\]\uff09]|(?:, ?| in | |_)(\S+/\S+))")
_PER_MINUTE = {"min", "mins", "minutes"}


@dataclass
class Match:
    """A reading of one row of headings as one kind of data."""

    kind: Kind
    positions: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)

    def lacking(self, supplied: set[str]) -> list[tuple[str, ...]]:
        present = {*self.positions, *self.rivals, *supplied}
        return [need for need in REQUIRED[self.kind] if not present.intersection(need)]


@lru_cache(maxsize=65536)
def split_unit(heading: str) -> tuple[str, str | None]:
    """Splits a heading from its unit: `Result (ng/L)` is `Result` in ng/L."""
    if match := _BRACKETED.fullmatch(heading):
        inside = match[2] or match[3]
        unit = parse_unit(inside, "aqueous")
        if inside.lower() in _PER_MINUTE:
            return match[1], None
        if unit and (unit.known or unit.name == PERCENT):
            return match[1], inside
    return heading, None


def locate(headings: Sequence[str], name: str) -> list[int]:
    """Finds where a heading stands: as spelt, else in any case and spacing, else by its place."""
    exact = [index for index, heading in enumerate(headings) if heading == tidy(name)]
    key = squash(name)
    alike = [index for index, text in enumerate(headings) if key and squash(text) == key]
    return exact or alike or _place(headings, name)


def _place(headings: Sequence[str], name: str) -> list[int]:
    """Reads `column C` or `column 3`. Where there is no header, `C` or `3` will do."""
    match = re.fullmatch(r"(?i)(column +)?([A-Z]{1,3}|[0-9]{1,5})", name.strip())
    if not match or not (match[1] or list(headings[:1]) == ["column A"]):
        return []
    place = match[2].upper()
    return [i for i in range(len(headings)) if place in (column_letters(i), str(i + 1))]


def match_headings(headings: Sequence[str], kind: Kind, mapped: Mapping[str, str]) -> Match:
    ranked: dict[str, list[tuple[int, int]]] = {}
    taken: set[int] = set()
    for name, theirs in mapped.items():
        if name in FIELDS[kind]:
            ranked[name] = [(0, index) for index in locate(headings, theirs)]
            taken.update(index for _, index in ranked[name])
    for index, heading in enumerate(headings):
        whole, bare = squash(heading), squash(split_unit(heading)[0])
        key = whole if whole in _ALIASES[kind] else bare
        ours = _ALIASES[kind].get(key)
        if ours is None or index in taken:
            continue
        # A block may cover files of several layouts: a mapped heading that is absent yields.
        if mapped.get(ours) != "" and (key == whole or ours in NUMBER_FIELDS):
            rank = 1 if whole == squash(ours) else 2 if key == squash(ours) else 3 + (key in _WEAK)
            ranked.setdefault(ours, []).append((rank, index))
    match = Match(kind)
    for name, offers in ranked.items():
        best = [index for rank, index in offers if rank == min(offers)[0]]
        if len(best) > 1 and name not in EVIDENCE_FIELDS:
            match.rivals[name] = best
        elif best:
            match.positions[name] = best[0]
            if unit := split_unit(headings[best[0]])[1]:
                match.units[name] = unit
    return match
