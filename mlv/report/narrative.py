"""The sections that the user writes, read from Markdown files."""

import codecs
import re
from dataclasses import dataclass
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from mlv.errors import StudyError
from mlv.report.text import visible
from mlv.study import Study

TITLES = {
    "background": "Background",
    "design": "Study design and objectives",
    "implementation": "Study implementation",
    "data_validation": "Data reporting and validation",
    "discussion": "Data analysis and discussion",
    "conclusions": "Conclusions",
    "method": "The method",
    "study_plan": "Validation study plan",
}
MISSING_NOTICE = "Missing: this section's text has not been written."
_LINKS = re.compile(r"https?://|mailto:", re.IGNORECASE)


@dataclass(frozen=True)
class Section:
    key: str
    file: str
    text: str | None

    @property
    def title(self) -> str:
        return TITLES[self.key]

    @property
    def missing_notice(self) -> str:
        return f"{MISSING_NOTICE} It goes in {visible(self.file)}."

    @property
    def nodes(self) -> list[dict[str, Any]]:
        """The text as a tree of plain data. HTML in it stays text."""
        parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
        blocks = SyntaxTreeNode(parser.parse(self.text or "")).children
        # A file that opens with the section's own title need not show it twice.
        opens_with_heading = blocks and blocks[0].type == "heading"
        if opens_with_heading and blocks[0].children[0].content.casefold() == self.title.casefold():
            blocks = blocks[1:]
        top = min((int(node.tag[1]) for node in blocks if node.type == "heading"), default=1)
        return [_node(node, top) for node in blocks]


def _node(node: SyntaxTreeNode, top: int) -> dict[str, Any]:
    link = str(node.attrs.get("href", ""))
    return {
        "type": node.type,
        "text": visible(node.content) if node.token and node.type != "inline" else "",
        "depth": max(int(node.tag[1]) - top, 0) if node.type == "heading" else 0,
        "start": int(node.attrs.get("start", 1)),
        "link": link if _LINKS.match(link) else "",
        "children": [_node(child, top) for child in node.children],
    }


def read_narrative(study: Study) -> dict[str, Section]:
    files = study.settings.report.narrative.model_dump()
    return {key: Section(key, files[key], _text(study, files[key])) for key in TITLES}


def _text(study: Study, name: str) -> str | None:
    path = study.root / name
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StudyError(f"{path} cannot be opened: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise StudyError(
            f"{path}, line {line}: not UTF-8 text. Save the section as Markdown, in UTF-8."
        ) from error
    return text if text.strip() else None
