"""Reads a page of the manual, and follows it as its reader would.

A `sh` block holds commands. A `text` block quotes the last command's output, in which `...` stands
for anything. A `toml` block is added to the end of the study's study.toml.
"""

import csv
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
TUTORIAL = ROOT / "docs/learn/tutorial.md"

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Digits that are part of a name, as in Lab2 or WW2-MS2, are not a number.
_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?!\w)")
_LIMITS = {
    "MDL (ng/L)": ["mdl"],
    "ML (ng/L)": ["ml"],
    "IPR mean (%)": ["ipr_lower", "ipr_upper"],
    "IPR RSD (%)": ["ipr_rsd_max"],
    "OPR (%)": ["opr_lower", "opr_upper"],
    "MS (%)": ["ms_lower", "ms_upper"],
    "MS RPD (%)": ["ms_rpd_max"],
    "Needs review": ["needs_review"],
}
_IN_WORDS = {"": "detected", "true": "yes", "false": "no"}
_TABLE_OF_LIMITS = re.compile(r"^\| Analyte \|.*?\n\n", re.MULTILINE | re.DOTALL)


@dataclass
class Page:
    text: str

    @classmethod
    def read(cls, path):
        return cls(path.read_text(encoding="utf-8"))

    @property
    def sections(self):
        return [Page(text) for text in re.split(r"^## .*\n", self.text, flags=re.MULTILINE)]

    @property
    def blocks(self):
        return _FENCE.findall(self.text)

    @property
    def prose(self):
        """Everything but the blocks and the table of limits, on one line."""
        return " ".join(_TABLE_OF_LIMITS.sub("", _FENCE.sub("", self.text)).split())

    @property
    def commands(self):
        """The commands in blocks, and then those in sentences, each as a list of words."""
        fenced = [block for language, block in self.blocks if language == "sh"]
        inline = re.findall(r"`((?:mlv|make|pipx?|python3?|uv|git) [^`]+)`", self.prose)
        return commands_in("\n".join([*fenced, *inline]))

    @property
    def limits(self):
        """The rows of the page's table of limits."""
        (table,) = _TABLE_OF_LIMITS.findall(self.text)
        headings, _, *rows = (line[2:-2].split(" | ") for line in table.strip().splitlines())
        return [dict(zip(headings, row, strict=True)) for row in rows]


def commands_in(text):
    return [words for line in text.splitlines() if (words := shlex.split(line, comments=True))]


def numbers_in(text):
    return set(_NUMBER.findall(text))


def first_line_not_in(output, quoted):
    """Gives the first quoted line that the output lacks, or has out of order. Spacing is free."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for line in quoted.splitlines():
        if line.strip() not in ("", "..."):
            pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
            if not any(re.fullmatch(pattern, printed) for printed in lines):
                return line
    return None


def follow(page, mlv, settings=None):
    """Runs the page's mlv commands and makes its edits. Gives each command with its outcome."""
    done = []
    for language, block in page.blocks:
        if language == "sh":
            done += [(words, mlv(*words[1:])) for words in commands_in(block) if words[0] == "mlv"]
        elif language == "toml":
            with settings.open("a", encoding="utf-8") as file:
                file.write(f"\n{block}")
        else:
            assert language == "text", f"Nothing checks a block of {language!r}."
            words, outcome = done[-1]
            missing = first_line_not_in(outcome.text, block)
            assert missing is None, f"{shlex.join(words)} printed:\n{outcome.text}"
    return done


def published_limits(study, like):
    """Words the newest release's limits as the rows `like` of a page's table do."""
    (path,) = (study / "out/latest").glob("Method_criteria*.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        published = {row["analyte"]: row for row in csv.DictReader(file)}

    def cell(analyte, heading):
        values = (published[analyte][column] for column in _LIMITS[heading])
        return " to ".join(_IN_WORDS.get(value, value) for value in values)

    return [
        {
            key: value if key == "Analyte" else cell(row["Analyte"], key)
            for key, value in row.items()
        }
        for row in like
    ]
