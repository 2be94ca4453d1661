"""The tables that name each analyte and matrix once."""

import polars as pl

from mlv.catalogue import Catalogue
from schemas.settings import Settings
from schemas.star import ANALYTES, MATRICES
from schemas.vocabulary import MATRIX_NAMES, MEDIUM_OF_MATRIX, SHARED_MATRIX_SEPARATOR


def analytes(named: pl.DataFrame, catalogue: Catalogue) -> pl.DataFrame:
    """Makes `Analytes` from the catalogue, and each `analyte`, `role` and `cas` in the tables."""

    def agreed(name: str) -> pl.Expr:
        values = pl.col(name).drop_nulls()
        return pl.when(values.n_unique() == 1).then(values.first()).alias(name)

    seen = named.group_by("analyte").agg(agreed("role"), agreed("cas")).sort("analyte")
    listed = ANALYTES.pad(catalogue.analytes)
    rows = pl.concat([listed, ANALYTES.pad(seen)]).group_by("analyte", maintain_order=True)
    return ANALYTES.conform(
        rows.agg(pl.all().drop_nulls().first()).with_columns(
            name=pl.coalesce("name", "analyte"), order=pl.int_range(1, pl.len() + 1)
        )
    )


def matrices(named: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Makes `Matrices` from each `matrix` in the tables, and adds the matrices and media of it."""
    media = _media(settings)
    names = set(named["matrix"])
    names |= {code for name in names for code in _codes(name, media)}
    names |= {media[name] for name in names if name in media}

    def row(name: str) -> tuple[str, str, str | None]:
        if codes := _codes(name, media):
            return name, " and ".join(MATRIX_NAMES.get(c, c) for c in codes), media[codes[0]]
        if name in media.values():
            return name, f"All {name} matrices", name
        return name, name, None

    return MATRICES.conform(pl.DataFrame(list(map(row, names)), MATRICES.schema, orient="row"))


def matrix_kind(name: str, settings: Settings) -> str:
    """What a value of `matrix` is. `other` is a reference material's name, or ICAL."""
    media = _media(settings)
    if codes := _codes(name, media):
        return "shared" if len(codes) > 1 else "matrix"
    return "medium" if name in media.values() else "other"


def _media(settings: Settings) -> dict[str, str]:
    return {**MEDIUM_OF_MATRIX, **settings.matrices}


def _codes(name: str, media: dict[str, str]) -> list[str]:
    """The matrix codes in a name, or none if it is not made of codes."""
    codes = name.split(SHARED_MATRIX_SEPARATOR)
    return codes if all(code in media for code in codes) else []
