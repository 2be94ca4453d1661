"""What a lab's figures add to a table: spikes in its summary rows, and statistics beside it."""

from collections import defaultdict
from collections.abc import Mapping

import polars as pl

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import tidy
from mlv.reading.layout.block import Block
from mlv.reading.layout.lab_figures import LabFigure, statistic
from mlv.reading.layout.summary_rows import NEVER_SEARCHED, Summaries
from mlv.reading.layout.summary_runs import FEWEST_REPLICATES


def add_summaries(
    block: Block, summaries: Summaries, positions: Mapping[str, int], first_value: int
) -> None:
    """Gives a block the spikes that summary rows state, and the figures beside its results."""
    origin = block.origin
    if origin and "_position" not in block.cells.columns:
        unread = {
            index: text
            for index, text in enumerate(origin.headings)
            if origin.read.get(index, "detection_limit") == "detection_limit"
        }
        for index, figures in _figures_beside(origin.rows, unread, positions).items():
            block.figures += figures
            origin.notes[index] = "The lab's own figure, which is checked"
        if block.figures or summaries.spikes:
            block.cells = block.cells.with_columns(_position=pl.lit(first_value, pl.Int64))
    if summaries.spikes:
        places = block.cells.select("source_row", "_position").iter_rows()
        spikes = pl.Series([summaries.spikes.get(place) for place in places], dtype=pl.String)
        block.defaults["spike"] = pl.lit(spikes)


def _figures_beside(
    rows: pl.DataFrame, headings: Mapping[int, str], positions: Mapping[str, int]
) -> dict[int, list[LabFigure]]:
    """Reads columns that give a mean, SD or MDL once for each analyte, by their positions."""
    names = {index: name for index, text in headings.items() if (name := statistic(text))}
    if not {"mean", "sd"} & {*names.values()} or "result" not in positions:
        return {}
    if rows.height > NEVER_SEARCHED:
        return {}
    keys = [f"c{positions[name]}" for name in ("lab", "analyte") if name in positions]
    found: dict[int, list[LabFigure]] = defaultdict(list)
    for group in rows.partition_by(keys) if keys else [rows]:
        members = tuple((number, positions["result"]) for number in group["source_row"])
        for index, name in names.items() if group.height >= FEWEST_REPLICATES else ():
            cells = dict(zip(map(tidy, group[f"c{index}"]), group["source_row"], strict=True))
            stated = [(text, number) for text, number in cells.items() if is_result(text)]
            if len(stated) > 1 and name in ("mean", "sd"):
                return {}  # Each row has its own, as from an instrument's repeated readings.
            if len(stated) == 1:
                found[index].append(LabFigure(name, headings[index], *stated[0], members))
    return found
