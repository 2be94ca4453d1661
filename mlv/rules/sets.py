"""Finds the rules that a study follows, and reads them.

A rule set is named by a file in rule_sets/, by a built-in method, or by the path of a method's
folder.
"""

import tomllib
from functools import cache, lru_cache
from pathlib import Path

from mlv.catalogue import Catalogue, load_catalogue
from mlv.catalogue.method_folder import METHOD_FILE, METHODS, find_method, read_method_file
from mlv.catalogue.user_file import text_of
from mlv.errors import StudyError
from mlv.rules.mistakes import refuse_mistakes
from mlv.rules.rule import Rule
from schemas.settings import Settings

RULE_SETS = Path(__file__).parent / "rule_sets"
TNI = "tni"


def rule_set(name: str) -> dict[str, Rule]:
    if Path(name).is_absolute():
        return _of_method(Path(name), text_of(Path(name) / METHOD_FILE))
    return _built_in(name)


def set_name(name: str) -> str:
    """Gives the name that the tables use: of a user's own method, that of its folder."""
    return Path(name).name


def method_of(name: str) -> Path | None:
    """Gives the folder of a rule set that is a method's."""
    folder = METHODS / name
    return folder if (folder / METHOD_FILE).is_file() else None


def method_rules(settings: Settings, catalogue: Catalogue | None = None) -> str | None:
    """Names the rule set of the study's `method`, if it has one."""
    folder = catalogue.folder if catalogue else find_method(settings.method)
    if folder is None:
        return None
    return folder.name if folder.parent == METHODS else str(folder)


def chosen_rule_sets(settings: Settings, catalogue: Catalogue | None = None) -> list[str]:
    own = method_rules(settings, catalogue)
    if not settings.rule_sets:
        return [own or TNI]
    if own is None and "method" in settings.rule_sets:
        raise StudyError(
            '`rule_sets` has "method", but `method` names no method that has rules. Name a '
            f"built-in one or a folder with a {METHOD_FILE}, or take it out of `rule_sets`."
        )
    return sorted({own if own and name == "method" else name for name in settings.rule_sets})


@cache
def _built_in(name: str) -> dict[str, Rule]:
    if folder := method_of(name):
        return _of_method(folder, "")
    entries = tomllib.loads((RULE_SETS / f"{name}.toml").read_text(encoding="utf-8"))
    return {rule: Rule(**entry) for rule, entry in entries.items()}


@lru_cache(maxsize=16)
def _of_method(folder: Path, text: str) -> dict[str, Rule]:
    """Reads a method's rules. `text` is that of a user's file, which may change while mlv runs."""
    method = read_method_file(folder)
    if text:
        refuse_mistakes(folder / METHOD_FILE, text, method, load_catalogue(str(folder)).order)
    rules = {name: rule for other in method.includes for name, rule in _built_in(other).items()}
    for name, entry in method.rules.items():
        clause = entry.clause or f"{method.cited_as}, {entry.section}"
        rules[name] = Rule(**entry.model_dump() | {"clause": clause})
    return rules
