"""Starts a study folder."""

import json
from pathlib import Path

from mlv.errors import StudyError
from mlv.study.folder import SETTINGS_FILE

_STARTER = Path(__file__).parent / "starter_files"
_STARTER_NAME = '"Untitled study"'


def init_study(folder: Path | str) -> list[Path]:
    """Writes study.toml, exports/ and templates/, and returns the files that it wrote.

    The folder may already hold exports. A template that is there already is left as it is.
    """
    root = Path(folder)
    settings = root / SETTINGS_FILE
    if _is_taken(settings):
        raise StudyError(f"{settings} exists already. Edit it, or name another folder.")
    for path in (root, root / "exports", root / "templates"):
        if _is_taken(path) and not path.is_dir():
            raise StudyError(f"{path} is a file, where a study needs a folder. Move or rename it.")
    (root / "exports").mkdir(parents=True, exist_ok=True)
    (root / "templates").mkdir(exist_ok=True)

    title = "".join(filter(str.isprintable, root.resolve().name)).strip()
    # A JSON string of printable characters is a TOML string too.
    name = json.dumps(title, ensure_ascii=False) if title else _STARTER_NAME
    contents = {
        root / "templates" / template.name: template.read_text("utf-8")
        for template in sorted((_STARTER / "templates").iterdir())
    }
    contents[settings] = (_STARTER / SETTINGS_FILE).read_text("utf-8").replace(_STARTER_NAME, name)
    written = [path for path in contents if not _is_taken(path)]
    for path in written:
        with path.open("x", encoding="utf-8") as file:
            file.write(contents[path])
    return written


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()
