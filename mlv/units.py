"""Units of concentration: their spellings, and exact conversion between them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

PERCENT = "%"

_PREFIXES = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "d": -1, "": 0, "k": 3}
_AMOUNT = r"(mc|micro|[fpnuµmdk]?)(g|l|mol|eq)"
_BASIS = re.compile(
    r"[ _,(-]*(?:(?P<dry>dry|d\.?w\.?|d\.?m\.?(?<= dm))|(?P<wet>wet|w\.?w\.?))"
    r"[ _-]*(?:weight|wt\.?)?\)?$",
    re.IGNORECASE,
)
_PARTS_PER = {"ppq": "p", "ppt": "n", "ppb": "µ", "ppm": "m"}
_PERCENTS = {"%", "percent", "pct", "%rec", "%recovery", "%r", "percentrecovery", "rec%"}
_AS_SPECIES = re.compile(
    r"(?P<unit>\S+/\S+?) ?(?:\(?(?i:as) |-| )(?P<species>[A-Z][A-Za-z\d-]{0,6})\)?"
)
_SPECIES_WITHIN = re.compile(
    r"(?P<top>\S?g)[ -](?P<species>[A-Z][A-Za-z\d-]{0,6}) ?(?P<bottom>/\S+)"
)
_PREFIX_WORDS = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "kilo": "k"}
_IN_WORDS = re.compile(rf"({'|'.join(_PREFIX_WORDS)})?(g(?:ram(?:me)?)|lit(?:er|re))s?(?=/|$)")
_CUBES = {"m3": "kl", "dm3": "l", "cm3": "ml"}
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥]|USD|EUR|GBP|CHF|CAD|AUD|SEK|NOK|DKK|PLN|JPY")
_NO_UNIT = {"", "-", "--", "na", "n/a", "none"}


@dataclass(frozen=True)
class Unit:
    """Units of one `dimension` differ by powers of ten. An unknown unit is its own dimension."""

    name: str
    dimension: str
    exponent: int = 0
    basis: str | None = None
    known: bool = True

    @property
    def scale(self) -> tuple[str, int]:
        """What two spellings of one unit share, as µg/L and ng/mL do."""
        return self.dimension, self.exponent

    @property
    def is_plain(self) -> bool:
        """Whether it is a known unit that names no species, as `mg/L as N` does."""
        return self.known and " as " not in self.dimension


@lru_cache(maxsize=4096)
def parse_unit(written: str | None, medium: str | None = None) -> Unit | None:
    """`ppb` is per litre in water and per kilogram elsewhere, hence `medium`."""
    # "Â" is what is left of a UTF-8 µ that was once read as Windows-1252.
    text = (written or "").replace("Âµ", "µ").replace("Î¼", "µ")
    text = unicodedata.normalize("NFKC", text).replace("μ", "µ").replace("Μ", "µ").strip()
    basis = None
    if (suffix := _BASIS.search(text)) and suffix.start():
        text, basis = text[: suffix.start()], suffix.lastgroup
    if of_species := _of_species(text, medium):
        return replace(of_species, basis=basis)
    if molar := re.fullmatch(r"([fpnuµm]?)M", text):
        prefix = molar[1].replace("u", "µ")
        return Unit(f"{prefix}M", "mol/l", _PREFIXES[prefix])
    plain = re.sub(r"^(\w+)[ .·*]+(\w+?)\^?[-−]1$", r"\1/\2", text.lower().replace(" per ", "/"))
    plain = _IN_WORDS.sub(_symbol, plain.replace(" ", ""))
    if plain in _NO_UNIT:
        return None
    if plain in _PERCENTS:
        return Unit(PERCENT, PERCENT, basis=basis, known=False)
    if plain in _PARTS_PER and medium:
        plain = f"{_PARTS_PER[plain]}g/{'l' if medium == 'aqueous' else 'kg'}"
    amount, _, volume = plain.replace("^", "").partition("/")
    if volume in _CUBES and (unit := parse_unit(f"{amount}/{_CUBES[volume]}")) and unit.known:
        return replace(unit, name=f"{unit.name.partition('/')[0]}/{volume}", basis=basis)
    match = re.fullmatch(f"{_AMOUNT}(?:/{_AMOUNT})?", plain)
    if not match:
        return Unit(written or text, plain.replace("µ", "u"), basis=basis, known=False)
    top, bottom = (
        "µ" if prefix in ("u", "mc", "micro") else prefix or "" for prefix in match.group(1, 3)
    )
    name = f"{top}{match[2]}" + (f"/{bottom}{match[4]}" if match[4] else "")
    dimension = "/".join(filter(None, match.group(2, 4)))
    exponent = _PREFIXES[top] - _PREFIXES[bottom]
    return Unit(re.sub(r"(?<!mo)l\b", "L", name), dimension, exponent, basis)


def is_money(unit: str) -> bool:
    """Tells whether a unit, with or without brackets, is a currency."""
    return bool(_CURRENCY.fullmatch(unit.strip("()[] ")))


def _symbol(words: re.Match[str]) -> str:
    """Writes `milligrams` as `mg`."""
    return _PREFIX_WORDS.get(words[1], "") + words[2][0]


def _of_species(text: str, medium: str | None) -> Unit | None:
    """Reads `mg/L as N` or `mg N/L`, which converts only to other units of that species."""
    if match := _AS_SPECIES.fullmatch(text):
        unit = parse_unit(match["unit"], medium)
    elif match := _SPECIES_WITHIN.fullmatch(text):
        unit = parse_unit(match["top"] + match["bottom"], medium)
    else:
        return None
    # A flag after a unit, as in `4.8 ng/L U`, is no species.
    is_flag = re.fullmatch(r"[UJBEDQ]{1,2}|ND", match["species"]) and " as " not in text.lower()
    if unit is None or not unit.known or is_flag:
        return None
    species = match["species"]
    return Unit(
        f"{unit.name} as {species}", f"{unit.dimension} as {species.lower()}", unit.exponent
    )


def power_between(unit: str | None, target: str | None) -> int | None:
    """The power of ten that turns a value in `unit` into one in `target`, if there is one."""
    given, wanted = parse_unit(unit), parse_unit(target)
    if given is None or wanted is None or given.dimension != wanted.dimension:
        return None
    return given.exponent - wanted.exponent


def shift_decimal(value: pl.Expr, power: pl.Expr) -> pl.Expr:
    """value x 10^power, by moving the decimal point: 0.0048 x 1000 is not 4.8 in binary."""
    parts = value.cast(pl.String).str.split_exact("e", 1)
    exponent = parts.struct[1].cast(pl.Int64).fill_null(0) + power
    return pl.concat_str(parts.struct[0], pl.lit("e"), exponent).cast(pl.Float64, strict=False)


def convert(rows: pl.DataFrame, columns: list[str], power: pl.Expr) -> pl.DataFrame:
    """Shifts these columns in the rows whose `power` is neither zero nor null."""
    powers = rows.with_columns(_power=power)["_power"]
    moving = (powers != 0).arg_true()
    if moving.is_empty():
        return rows
    shifted = (
        rows.select(columns)[moving]
        .with_columns(_power=powers[moving])
        .select(shift_decimal(pl.col(name), pl.col("_power")).alias(name) for name in columns)
    )
    return rows.with_columns(rows[name].clone().scatter(moving, shifted[name]) for name in columns)
