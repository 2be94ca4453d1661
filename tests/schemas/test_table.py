import polars as pl
import pytest
from pandera.errors import SchemaError, SchemaErrors

from schemas.table import Table, number, text

TABLE = Table(
    "Example",
    "One row per lab.",
    key=("lab",),
    columns=(
        text("lab", "").required(),
        text("role", "", ("target",)),
        number("sd", "", minimum=0),
    ),
)
SOUND = pl.DataFrame({"lab": ["A", "B"], "role": ["target", None], "sd": [0.0, None]})


def test_a_sound_table_passes_and_so_does_an_empty_one():
    for frame in (SOUND, TABLE.empty()):
        TABLE.validate(frame)
        assert TABLE.pandera.validate(frame).equals(frame)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("lab", ["A", "A"]),
        ("lab", ["A", None]),
        ("role", ["target", "other"]),
        ("sd", [1.0, -1.0]),
        ("sd", [None, float("nan")]),
        ("sd", [1.0, float("inf")]),
        ("sd", [1, 2]),
        ("extra", [1, 2]),
    ],
)
def test_each_fault_is_refused_with_its_column(column, values):
    with pytest.raises((SchemaError, SchemaErrors), match=column):
        TABLE.validate(SOUND.with_columns(pl.Series(column, values)))
