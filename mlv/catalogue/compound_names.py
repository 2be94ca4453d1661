"""Takes a compound's name apart: its spelling, isotope labels, role marks and CAS number."""

import re
import unicodedata

# Such as {"13c4"} or {"d3"}.
Labels = frozenset[str]

_DASHES = re.compile("[\u2010-\u2015\u2212\u2043]")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200d\u2060\ufeff]")
_SUBSCRIPTS = re.compile("[₀-₉]+(?=[0-9])")
_LABEL = re.compile(
    r"[\[(](?:[\d,]+-)?(13c\d+|18o\d+|d\d+)[\])]"
    r"|(?<!\d)(13c\d+|18o\d+)"
    r"|(?<![a-z0-9])(d\d+)"
)
# Suppliers write M4PFBA for 13C4-PFBA.
_MASS_PREFIX = re.compile(r"^m(\d+)")
_ROLE_WORD = r"(?:ida|eis|nis|is|istd|ips|iis|sur|surr|surrogate)"
_ROLE_MARK = re.compile(rf"^{_ROLE_WORD}[-_ :]+|[-_ ]+{_ROLE_WORD}$|\s*[\[(]{_ROLE_WORD}\.?[\])]$")
_LOOSE_LABEL = re.compile(r"13[- ]?c(?!l)|c-?13|18[- ]?o(?![a-z])|^m[-\d]|^mpf|^d-|label|deuter")
_ISOMER = re.compile(
    r"(?<![a-z])(?:l|ln|lin|linear|b|br|branch|branched|iso|isomers?|sb|sm)(?![a-z])"
    r"|^(?:l|br|n[-_ ]?)pf"
)
_CAS = re.compile(r"0*(\d{2,7})-?(\d\d)-?(\d)")


def plain(name: str) -> str:
    """Lower case, with ordinary digits, dashes and spaces, and `sulf` for `sulph`."""
    apart = _SUBSCRIPTS.sub(r"\g<0>-", _INVISIBLE.sub("", name))
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", apart))
    return " ".join(text.casefold().replace("sulph", "sulf").split())


def spelling(name: str) -> str:
    """The name without spaces, dashes and underscores, except where they part two numbers."""
    parted = re.sub(r"(?<=\d)[-_ ]+(?=\d)", "\0", plain(name))
    return re.sub(r"[-_ ]+", "", parted).translate(str.maketrans("\0[]", "-()"))


def without_role_mark(text: str) -> str:
    """`ida-13c4_pfba` and `13c4-pfba (istd)` without the word for their role."""
    return _ROLE_MARK.sub("", text)


def split_labels(text: str) -> tuple[Labels, str]:
    """The isotope labels anywhere in a plain name, and the rest of it."""
    labels = frozenset("".join(groups) for groups in _LABEL.findall(text))
    rest = _LABEL.sub(" ", text)
    if labels:
        # A labelled standard is one isomer, and its full name says so.
        rest = re.sub(r"(?<=perfluoro)-[n1]-", "", rest)
    return labels, rest.strip("-_, ")


def split_mass_prefix(text: str) -> tuple[Labels, str]:
    if prefix := _MASS_PREFIX.match(text):
        return frozenset({f"13c{prefix[1]}"}), text[prefix.end() :].strip("-_ ")
    return frozenset(), text


def halves(text: str) -> list[tuple[str, str]]:
    """Each way to read the text as two names: `a (b)`, `a/b` or `a-b`."""
    closed = text.endswith((")", "]"))
    return [
        (text[: mark.start()], text[mark.end() : -1 if mark[0] in "([" else None])
        for mark in re.finditer(r"[-/_ (\[]", text)
        if closed or mark[0] not in "(["
    ]


def marks_a_variant(text: str) -> bool:
    """Whether it names a labelled compound or an isomer, which labs file under the parent's CAS."""
    return any(mark.search(text) for mark in (_LABEL, _LOOSE_LABEL, _ROLE_MARK, _ISOMER))


def cas_number(text: str) -> str | None:
    """A CAS number in its usual form, from one that is padded or has lost its dashes."""
    parts = _CAS.fullmatch(plain(text).replace(" ", ""))
    return "-".join(parts.groups()) if parts else None


def has_valid_check_digit(cas: str) -> bool:
    *digits, check = (int(digit) for digit in cas.replace("-", ""))
    return sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check
