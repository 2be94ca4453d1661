"""A study's tables as the report reads them, from the warehouse or from a release."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property

import polars as pl

from mlv.catalogue import Catalogue
from mlv.report.text import TEST_NAMES, naturally_sorted
from mlv.stats.tier import study_tier
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.inputs import MEASUREMENTS
from schemas.overview import LABORATORIES
from schemas.screening import OUTLIER_FLAGS
from schemas.settings import Settings
from schemas.star import MATRIX_KIND
from schemas.table import Table
from schemas.vocabulary import COUNTED_STATUSES, ROLES

# A medium's rows stand for its matrices. IPR is kept by matrix, and has no such rows.
_IS_MEDIUM = pl.col("matrix").eq_missing(pl.col("medium"))


class StudyTables:
    """Reads and orders a study's tables. One that is not among `names` reads as empty."""

    def __init__(
        self,
        scan: Callable[[Table], pl.LazyFrame],
        names: Collection[str],
        settings: Settings,
        catalogue: Catalogue,
    ) -> None:
        self._scan = scan
        self._names = names
        self._read: dict[str, pl.DataFrame] = {}
        self.settings = settings
        self.catalogue = catalogue
        self.figures = settings.significant_figures

    def scan(self, table: Table) -> pl.LazyFrame:
        if table.name not in self._names:
            return table.empty().lazy()
        # Only a release has this column, and the figures are drawn from the warehouse.
        return self._scan(table).drop(MATRIX_KIND.name, strict=False)

    def read(self, table: Table) -> pl.DataFrame:
        """Reads a whole table, in the report's order. Row-level tables go through `scan`."""
        if table.name not in self._read:
            self._read[table.name] = self.ordered(self.scan(table).collect(), *table.key)
        return self._read[table.name]

    def results(self, *sample_types: str) -> pl.LazyFrame:
        """Scans the results and non-detects that count."""
        return self.scan(MEASUREMENTS).filter(
            pl.col("sample_type").is_in(sample_types), pl.col("status").is_in(COUNTED_STATUSES)
        )

    def ordered(self, frame: pl.DataFrame, *by: str) -> pl.DataFrame:
        """Sorts analytes in the method's order, tests in the study's, and Lab2 before Lab10."""
        orders = {"analyte": self.analytes, "lab": self.labs, "test": list(TEST_NAMES)}
        keys: list[pl.Expr] = []
        for name in by:
            if order := orders.get(name):
                keys.append(pl.col(name).replace_strict(order, range(len(order)), default=None))
            keys.append(pl.col(name))
        return frame.sort(keys, nulls_last=True, maintain_order=True)

    def side_by_side(
        self, panels: Sequence[tuple[str, pl.DataFrame, Mapping[str, str]]]
    ) -> tuple[pl.DataFrame, dict[str, str]]:
        """Joins frames on the analyte, and groups their headings under each frame's name."""
        wide = pl.concat(rows.select("analyte") for _, rows, _ in panels).unique()
        headings = {"analyte": "Analyte"}
        for place, (group, rows, columns) in enumerate(panels):
            renamed = {f"{name} {place}": name for name in columns}
            wide = wide.join(rows.select("analyte", **renamed), on="analyte", how="left")
            prefix = f"{group}|" if group else ""
            headings |= {new: prefix + columns[name] for new, name in renamed.items()}
        return self.ordered(wide, "analyte"), headings

    @cached_property
    def labs(self) -> list[str]:
        """All labs, even excluded ones, so that an exclusion changes no other lab's colour."""
        return naturally_sorted(self.scan(LABORATORIES).collect()["lab"])

    @cached_property
    def participants(self) -> list[str]:
        return self.read(LABORATORIES).filter("participates")["lab"].to_list()

    @cached_property
    def tier(self) -> int:
        return study_tier(self.read(LABORATORIES), self.settings)

    @cached_property
    def roles(self) -> dict[str, str]:
        """The role of each compound with data, in the method's order and then by role and name."""
        counts = pl.col("status").is_in(COUNTED_STATUSES)
        sources = [self.scan(MEASUREMENTS).filter(counts), self.scan(ICAL_CALIBRATION)]
        found = pl.concat(rows.select("analyte", "role").unique() for rows in sources)
        pairs = found.drop_nulls().collect(engine="streaming")
        role_of = dict(pairs.sort(pl.col("role").cast(pl.Enum(ROLES)), descending=True).iter_rows())
        listed = [name for name in self.catalogue.order if name in role_of]
        others = naturally_sorted(set(role_of) - set(listed))
        others.sort(key=lambda name: ROLES.index(role_of[name]))
        return {name: role_of[name] for name in (*listed, *others)}

    @cached_property
    def analytes(self) -> list[str]:
        return list(self.roles)

    @cached_property
    def media(self) -> list[str]:
        counted = self.scan(MEASUREMENTS).filter(pl.col("status").is_in(COUNTED_STATUSES))
        found = counted.select("medium").unique().drop_nulls().collect(engine="streaming")
        return sorted(found["medium"])

    @cached_property
    def distinct_screens(self) -> pl.DataFrame:
        """The outlier screens, each once, though a medium of one matrix repeats its screens."""
        screen = ("test", "material", "analyte", "lab", "statistic", "value", "verdict")
        return self.scan(OUTLIER_FLAGS).select(screen).drop_nulls("lab").unique().collect()

    @cached_property
    def final_windows(self) -> pl.DataFrame:
        has_limit = pl.any_horizontal(pl.col("lower", "upper").is_not_null())
        return self.read(ACCEPTANCE_WINDOWS).filter(has_limit, basis="final")


def widest_scope(frame: pl.DataFrame, *within: str) -> pl.DataFrame:
    """Keeps a medium's rows where there are any, else the rows of its matrices."""
    return frame.filter(_IS_MEDIUM | ~_IS_MEDIUM.any().over("medium", *within))


def split(frame: pl.DataFrame, *by: str) -> Iterator[tuple[tuple[str, ...], pl.DataFrame]]:
    """Yields each group with its key, in the frame's order. A null in a key is an empty string."""
    for key, rows in frame.group_by(by, maintain_order=True):
        yield tuple("" if part is None else str(part) for part in key), rows
