"""Records the files and settings behind each table, to name what changed when it goes stale."""

from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.steps.ingest import study_exports
from mlv.study import SETTINGS_FILE, Study
from schemas.settings.reading import ReadingSettings
from schemas.settings.report import ReportSettings
from schemas.settings.service import ServiceSettings

# What the exports' rows depend on, and what the calculations do. Each maps a name to its hash.
Snapshot = dict[str, dict[str, str]]
READING, CALCULATING = "reading", "calculating"
SOFTWARE = "mlv or a library of it"


def take_snapshot(study: Study) -> Snapshot:
    settings = study.settings

    def keys(values: dict[str, object]) -> dict[str, object]:
        return {f"`{key}` in {SETTINGS_FILE}": value for key, value in values.items()}

    method = {"the method's catalogue or method.toml": study.catalogue.fingerprint}
    common = {SOFTWARE: code_fingerprint(), **method}
    for_reading = ReadingSettings.referenced_files(settings)
    files = study.referenced_files
    parts = {
        READING: {
            **{f"exports/{export.name}": export.sha256 for export in study_exports(study)},
            **{name: files[name] for name in for_reading},
            **keys(settings.only(ReadingSettings)),
        },
        CALCULATING: {
            **{name: sha256 for name, sha256 in files.items() if name not in for_reading},
            **keys(settings.without(ReadingSettings, ReportSettings, ServiceSettings)),
        },
    }
    return {
        part: {name: fingerprint(value)[:12] for name, value in (values | common).items()}
        for part, values in parts.items()
    }


def changes(old: dict[str, str], new: dict[str, str]) -> list[str]:
    """Words the differences in one part of two snapshots."""
    if old.get(SOFTWARE) != new[SOFTWARE]:  # Its settings may be others too.
        old = {name: old.get(name, value) for name, value in new.items()}
    return [
        f"{name} {'was added' if name not in old else 'changed' if name in new else 'was removed'}"
        for name in sorted(old | new)
        if old.get(name) != new.get(name)
    ]
