"""Brings a study's files together, a few labs at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from mlv.findings import gather
from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.checks import validate_rows
from mlv.reading.reconcile.method_names import unify_methods
from mlv.reading.reconcile.parents import follow_parents
from mlv.reading.reconcile.raw_layer import RawFile, RawLayer
from mlv.reading.reconcile.repeated_standards import settle_figures, settle_points
from mlv.reading.reconcile.repeats import settle_repeats
from mlv.reading.reconcile.resubmissions import apply_resubmissions, plan_resubmissions
from mlv.reading.reconcile.review import censored_blanks, near_spellings
from mlv.reading.reconcile.statuses import is_counted
from mlv.reading.reconcile.study_units import choose_units, take_census, to_study_units
from mlv.stats.comparable import LINKS
from mlv.stats.row_recovery import add_recoveries, review_recoveries
from mlv.study import Study
from mlv.warehouse.tables import BATCH_ROWS, in_order_of
from mlv.workers import batches
from schemas.columns import SOURCE_KEY
from schemas.input_fields import Kind

# What a recovery is computed from. The other columns would only be copied along.
_RECOVERY_INPUT = (
    *("lab", "sample_type", "matrix", "medium", "material", "spike_level", "analyte", "role"),
    *("result", "spike", "native", "recovery_pct", "storage_days", "status"),
    *("sample_id", "batch", *LINKS),
)


@dataclass(frozen=True)
class Reconciled:
    """Some labs' rows, as pandera has accepted them, and the findings on them."""

    rows: pl.DataFrame
    findings: pl.DataFrame


class Reconciliation:
    """Turns the raw rows of one kind of data into the rows of its table."""

    def __init__(self, kind: Kind, study: Study, raws: Sequence[RawFile], layer: RawLayer) -> None:
        self._kind, self._settings, self._layer = kind, study.settings, layer
        self._plan = plan_resubmissions(raws, study.settings.supersede)
        self._files: dict[str | None, list[RawFile]] = defaultdict(list)
        self.sizes: dict[str | None, int] = defaultdict(int)
        for raw in raws:
            for lab, n_rows, *_ in raw.labs.get(kind, []):
                self._files[lab].append(raw)
                self.sizes[lab] += n_rows
        has_units = bool(self.sizes) and kind in ("results", "limits")
        census = list(self._census(raws)) if has_units else []
        self._units = choose_units(census, study.settings.units, study.catalogue.default_units)
        self._lines: dict[str | None, list[list[Any]]] = defaultdict(list)
        for line in census:
            self._lines[line[0]].append(line)

    @property
    def labs(self) -> list[str | None]:
        return sorted(self.sizes, key=lambda lab: lab or "")

    def fingerprint(self, lab: str | None) -> str:
        """A hash of all that this lab's rows depend on."""
        files, settings = self._files[lab], self._settings
        names = {raw.name for raw in files}
        units = [
            sorted((medium or "", unit) for medium, unit in self._units.get(analyte, {}).items())
            for analyte in sorted({line[2] for line in self._lines[lab]})
        ]
        return fingerprint(
            [code_fingerprint(), self._kind, lab, units],
            [settings.recovery, settings.reanalyses] if self._kind == "results" else [],
            [(r.content, r.neighbours, self._plan.reason(self._kind, lab, r.name)) for r in files],
            [rule for rule in self._plan.repeated if names.intersection(rule[0])],
        )[:32]

    def batches(self, labs: Sequence[str | None]) -> list[list[str | None]]:
        return batches({lab: self.sizes[lab] for lab in labs}, BATCH_ROWS, BATCH_ROWS // 10)

    def reconcile(self, labs: Sequence[str | None]) -> Reconciled:
        kind, table = self._kind, TABLES[self._kind]
        by_name = {raw.name: raw for lab in labs for raw in self._files[lab]}
        files = [by_name[name] for name in sorted(by_name)]
        rows = self._load(kind, files, labs)
        on_reading = self._layer.findings(files).filter(table_name=table.name)
        if on_reading.height:
            standing = rows.filter(pl.col("status") != "superseded")
            # A wide row holds several analytes, and only some of them may be superseded.
            keys = ["lab", *SOURCE_KEY]
            on_reading = gather(
                part.join(standing, on=on, how="semi", nulls_equal=True)
                for part, on in (
                    (on_reading.drop_nulls("analyte"), [*keys, "analyte"]),
                    (on_reading.filter(pl.col("analyte").is_null()), keys),
                )
            )
        found = [on_reading]
        if kind in ("results", "limits"):
            census = (line for lab in labs for line in self._lines[lab])
            rows, on_units = to_study_units(kind, rows, self._units, census)
            found.append(on_units)
        if kind == "results":
            rows, on_parents = follow_parents(unify_methods(rows))
            rows, on_repeats = settle_repeats(rows, self._settings)
            recoveries = add_recoveries(rows.select(_RECOVERY_INPUT), self._settings)
            rows = table.select(rows.with_columns(recoveries.drop(_RECOVERY_INPUT)))
            reviewed = recoveries.with_columns(rows.select(SOURCE_KEY))
            found += [on_parents, on_repeats, review_recoveries(reviewed), censored_blanks(rows)]
        else:
            is_points = kind == "calibration_points"
            rows, on_repeats = settle_points(rows) if is_points else settle_figures(kind, rows)
            rows = table.conform(rows)
            found.append(on_repeats)
        if kind == "calibration_points":
            found += [
                near_spellings(own, "calibration", "analyte").with_columns(lab=pl.lit(lab))
                for (lab,), own in rows.filter(is_counted).group_by("lab")
            ]
        validate_rows(kind, rows)
        return Reconciled(in_order_of("lab", rows), gather(found))

    def _load(
        self, kind: Kind, files: Sequence[RawFile], labs: Sequence[str | None] | None = None
    ) -> pl.DataFrame:
        rows = TABLES[kind].pad(self._layer.rows(kind, files, labs))
        return apply_resubmissions(kind, rows.with_row_index("_row"), self._plan)

    def _census(self, raws: Sequence[RawFile]) -> Iterator[list[Any]]:
        """A superseded row has no say in the study's units."""
        in_part = {name for old, new, _ in self._plan.repeated for name in (*old, *new)}
        for raw in raws:
            if raw.name not in in_part and raw.name not in self._plan.replaced:
                yield from raw.census
        for kind in TABLES:
            if files := [raw for raw in raws if raw.name in in_part and kind in raw.labs]:
                yield from take_census(kind, self._load(kind, files))
