"""Every abbreviation in the manual is in the glossary, and is spelled out on each page."""

import re

import pytest

from schemas.glossary import FAMILIAR, GLOSSARY, abbreviations, first_use, prose, with_abbreviations
from tests.manual.pages import README, ROOT

PAGES = [README, *sorted(set(ROOT.glob("docs/**/*.md")) - {GLOSSARY})]
KNOWN = abbreviations()

EVERYDAY = "ASCII FAQ GB HTML HTTP ID IV JSON PDF PNG README SIGTERM SVG TXT URL US UTF"
# Companies, products and documents whose names are written in capitals.
NAMES = "ALS AMD BAM EPYC GUID LGC NELAC OS SCIEX SGS SW-846"
ALLOWED = {*KNOWN, *EVERYDAY.split(), *NAMES.split()}
# Two or more capitals, as in QC or V1M4. A name such as DuckDB has small letters too.
CAPITALS = re.compile(r"(?<!\w)[A-Z][A-Z\d]*[A-Z]\d*(?:-\d{3})?(?=s?\b)")
# Compounds, samples such as WW2-MS2 or CAL-0602, and repositories such as owner/some-name.
OTHER_NAMES = re.compile(r"\b(PF[A-Z\d]\w+|NFDHA|[A-Z]+\d*-[A-Z]*\d+\b|[\w-]+/[\w-]*[a-z][\w-]*)")
# A page may use words of its own, as in "a spike and its duplicate (MS and MSD)".
INTRODUCED = re.compile(r"(?<=[a-z]\s)\([A-Z]+(?:(?:,|\sand)\s[A-Z]+)*\)")
PARAGRAPH_END = re.compile(r"\n(?=\n|- |\d+\. )|\Z")


def unexplained(page):
    return sorted(set(CAPITALS.findall(OTHER_NAMES.sub("", prose(page)))) - ALLOWED)


def plain(text):
    """Drops case, punctuation and plurals, so that "Method-detection limits" still matches."""
    words = re.findall(r"[a-z\d]+", re.sub(r"\blabs?\b", "laboratory", text.lower()))
    return " ".join(word.removesuffix("s") for word in words)


def read_by_then(text, use):
    """Gives the text to the end of a use's paragraph. A table may be explained just below it."""
    end = PARAGRAPH_END.search(text, use.end()).start()
    if text[end - 1] == "|":
        end = PARAGRAPH_END.search(text, end + 2).start()
    return text[:end]


def expanded(text, but):
    """Writes out the other abbreviations, so that "relative SD" spells out RSD."""
    return CAPITALS.sub(lambda m: m[0] if m[0] == but else KNOWN.get(m[0], m[0]), text)


def not_spelled_out(page):
    """Lists the abbreviations whose words are missing at their first use outside a heading."""
    text = re.sub(r"^#+ .*$", lambda m: m[0].lower(), prose(page), flags=re.MULTILINE)
    missing = []
    for short, words in KNOWN.items():
        if short in FAMILIAR or not (use := first_use(short, text)):
            continue
        read = read_by_then(text, use)
        readings = plain(read) + plain(expanded(read, but=short))
        in_words = any(plain(meaning) in readings for meaning in words.split(", or "))
        if not (in_words or first_use(short, " ".join(INTRODUCED.findall(read)))):
            missing.append(f"{words} ({short})")
    return missing


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_abbreviation_is_in_the_glossary(page):
    assert unexplained(page.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_spells_out_each_abbreviation_where_it_first_uses_it(page):
    assert not_spelled_out(page.read_text(encoding="utf-8")) == []


def test_the_checks_find_what_they_are_for():
    page = "# MDL\n\nTwo XYZs, `ABC` and RSDs.\n\nThe relative standard deviation (RSD) is late."
    assert unexplained(page) == ["XYZ"]
    assert not_spelled_out(page) == ["relative standard deviation (RSD)"]
    assert not_spelled_out("The method detection\nlimits (MDLs). The MDL.") == []
    assert not_spelled_out("The standard deviation (SD) and the relative SD (RSD).") == []
    assert not_spelled_out("A spike and its duplicate (MS and MSD).") == []
    assert not_spelled_out("A spike (see MSD).") == ["matrix spike duplicate (MSD)"]
    assert not_spelled_out("| ML |\n\nML is the minimum level.") == []
    assert not_spelled_out("| ML |\n\nText.\n\nML is the minimum level.") == ["minimum level (ML)"]


def test_a_generated_page_lists_the_abbreviations_that_it_uses():
    page = with_abbreviations("# Title\n\nOpening.\n\nThe MDL, in a CSV file of `QC`.\n")
    assert page.split("\n\n")[2].endswith("abbreviations: MDL (method detection limit).")


def test_the_glossary_is_in_alphabetical_order_and_each_entry_links_to_a_page():
    paragraphs = GLOSSARY.read_text(encoding="utf-8").strip().split("\n\n")
    entries = [text.split("**", 2)[1:] for text in paragraphs if text.startswith("**")]
    order = [re.sub(r"[^a-z\d]", "", term.lower()) for term, _ in entries]
    assert len(order) > len(KNOWN)
    assert order == sorted(set(order))
    assert [term for term, text in entries if not re.search(r"\]\([\w./-]+\.md\)\.$", text)] == []
