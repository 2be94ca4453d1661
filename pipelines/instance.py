"""The Dagster home in which a service keeps its settings and history."""

import json
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mlv.errors import StudyError
from mlv.paths import require_text
from pipelines.study_list import STUDIES_VARIABLE

LOCATION = "mlv"
WORKSPACE_FILE = "workspace.yaml"

SETTINGS: Mapping[str, Any] = {
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    # The UI has every event. The terminal would add a traceback for each unreadable file.
    "python_logs": {"python_log_level": "CRITICAL"},
    # A run of a large study takes some GiB of memory.
    "concurrency": {"runs": {"max_concurrent_runs": 4}},
    # A run would otherwise wait up to 5 s in an empty queue.
    "run_queue": {"dequeue_interval_seconds": 1},
    "code_servers": {"local_startup_timeout": 600},
    "run_monitoring": {"enabled": True, "start_timeout_seconds": 900, "max_runtime_seconds": 21600},
    "retention": {"sensor": {"purge_after_days": {"skipped": 2}}},
}


def make_home(home: Path) -> None:
    """A folder that mlv makes hides itself from git, as a cluster keeps passwords in it."""
    if not home.is_dir():
        home.mkdir(parents=True)
        (home / ".gitignore").write_text("*\n")


@contextmanager
def plain_home(home: Path) -> Iterator[Path]:
    """The home, through a link if SQLite's URLs or Dagster's settings would misread its path."""
    if not re.search(r"[?%]", str(require_text(home))):
        yield home
        return
    with tempfile.TemporaryDirectory(prefix="mlv-ui-") as folder:
        link = Path(folder, "home")
        try:
            link.symlink_to(home, target_is_directory=True)
        except OSError as error:
            raise StudyError(
                f"Dagster cannot keep its history in {home}, as that path has a ? or a %. "
                "Name another folder with --home."
            ) from error
        yield link


def write_home(home: Path, settings: Mapping[str, Any]) -> None:
    """Writes the two files that Dagster reads. JSON is also YAML."""
    module = {
        "module_name": "pipelines.definitions",
        "location_name": LOCATION,
        "working_directory": str(Path(__file__).parent.parent),
    }
    files = {"dagster.yaml": settings, WORKSPACE_FILE: {"load_from": [{"python_module": module}]}}
    for name, content in files.items():
        text = json.dumps(content, indent=2, ensure_ascii=False)
        (home / name).write_text(f"# mlv writes this file at each start.\n{text}\n", "utf-8")


def environment(home: Path, places: Sequence[Path]) -> dict[str, str]:
    """What every process of the service needs to find the home and the studies."""
    return {
        "DAGSTER_HOME": str(home.absolute()),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        STUDIES_VARIABLE: json.dumps([str(place.resolve()) for place in places]),
    }
