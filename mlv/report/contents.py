"""Everything that the report's documents are written from."""

from dataclasses import dataclass

from mlv.release import Release
from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.report.figures.figure import Figure
from mlv.report.narrative import Section
from mlv.report.tables import StudyTables
from mlv.report.text import visible


@dataclass(frozen=True)
class Contents:
    release: Release
    tables: StudyTables
    figures: list[Figure]
    narrative: dict[str, Section]

    @property
    def labels(self) -> dict[str, str]:
        """The names and notices that every page carries."""
        manifest = self.release.manifest
        return {
            "study": visible(manifest.study),
            "release": manifest.release,
            "made": f"{manifest.created_at:%Y-%m-%d %H:%M} UTC",
            "software": f"mlv {manifest.software_version}",
            "simulated": SIMULATED_NOTICE if manifest.simulated else "",
        }

    def figure_stem(self, figure: Figure) -> str:
        return f"figures/{figure.name}_{self.release.manifest.release}"

    def figure_file(self, figure: Figure, kind: str) -> str:
        return f"{self.figure_stem(figure)}.{kind}"
