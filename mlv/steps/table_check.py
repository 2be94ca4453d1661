"""Words pandera's refusal of a table for whoever runs the study."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from mlv.errors import InvalidTableError
from schemas.table import Table


def validate_table(table: Table, frame: pl.DataFrame) -> None:
    with refusal_explained(table):
        table.validate(frame)


@contextmanager
def refusal_explained(table: Table) -> Iterator[None]:
    from pandera.errors import SchemaError, SchemaErrors

    try:
        yield
    except (SchemaError, SchemaErrors) as error:
        raise InvalidTableError(
            f"{table.name} fails its schema check, so nothing was published: {error}\n"
            "Look for values of an absurd size in the exports. If there are none, mlv is at fault."
        ) from error
