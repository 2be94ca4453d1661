"""Reads the abbreviations of the manual's glossary, so that a generated page can spell them out."""

import re
import textwrap
from pathlib import Path

GLOSSARY = Path(__file__).parents[1] / "docs/reference/glossary.md"
# A reader knows these better by their letters than by their words.
FAMILIAR = frozenset(
    {"AOAC", "ASTM", "CAS", "CFR", "CSV", "ISO", "PFAS", "S3", "SHA-256", "TOML", "UTC"}
)

_ENTRY = re.compile(r"^\*\*([^*]+)\*\* \(([^)]+)\)\.", re.MULTILINE)
_NOT_PROSE = re.compile(
    r"^ *```.*?^ *```|<!--.*?-->|`[^`]*`|(?<=\])\([^)]*\)|https?://\S+", re.DOTALL | re.MULTILINE
)


def abbreviations() -> dict[str, str]:
    """Returns each abbreviation of the glossary, with the words that it stands for."""
    return dict(_ENTRY.findall(GLOSSARY.read_text(encoding="utf-8")))


def prose(page: str) -> str:
    """Returns a Markdown page without its code, comments and link addresses."""
    return _NOT_PROSE.sub("", page)


def first_use(abbreviation: str, text: str) -> re.Match[str] | None:
    """Finds an abbreviation or its plural, but not as part of a name such as SW-846."""
    return re.search(rf"(?<!\w){re.escape(abbreviation)}s?(?!\w|-\d)", text)


def with_abbreviations(page: str) -> str:
    """Adds a paragraph that spells out a page's abbreviations, after its opening paragraph."""
    text = prose(page)
    used = [
        f"{short} ({words})"
        for short, words in abbreviations().items()
        if short not in FAMILIAR and first_use(short, text)
    ]
    if not used:
        return page
    paragraph = textwrap.fill(
        f"The [glossary](glossary.md) explains this page's abbreviations: {', '.join(used)}.",
        width=110,
        break_on_hyphens=False,
    )
    title, opening, rest = page.split("\n\n", 2)
    return "\n\n".join([title, opening, paragraph, rest])
