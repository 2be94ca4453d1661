"""Guesses which columns of an unknown table are ours, by their headings and their cells."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from mlv.reading.cells.numbers import plain_number, written_number
from mlv.reading.files.sheet import TOP_ROWS, squash
from mlv.reading.layout import column_likeness as likeness
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headings import split_unit
from mlv.reading.layout.lab_figures import statistic
from mlv.reading.layout.numbered_headings import numbered_runs
from mlv.reading.layout.other_measures import doubtful_analytes, other_measures
from mlv.reading.layout.unknown_table import LIMIT, Table

MOST_WORDS = 5
UNSURE = "Unsure."
_IS_IT_ADDED = f"{UNSURE} Delete this line unless it is the amount added"


@dataclass
class Guess:
    """The keys of a [[source]] block, by their dotted names, and comments on some of them."""

    keys: dict[str, str | int | list[str] | list[int]] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)


def could_be(others: Sequence[str]) -> str:
    """Words the comment on a line that the file does not settle."""
    return f"{UNSURE} It could also be {' or '.join(others[:MOST_WORDS])}"


def guess_columns(table: Table, **keys: int | list[int]) -> Guess:
    chosen = {} if keys.get("header_row") == 0 else table.by_heading()
    guess = Guess(dict(keys))
    if table.match.kind == "results":
        table.by_content(chosen)
        _complete(table, chosen, guess)
        _prefer_diluted(table, chosen)
        _name_rivals(table, chosen, guess)
    else:
        guess.keys["kind"] = table.match.kind
    for name, index in chosen.items():
        guess.keys[f"columns.{name}"] = table.name(index)
    return guess


def _complete(table: Table, chosen: dict[str, int], guess: Guess) -> None:
    """Finds what results cannot do without: the analyte, the result and the sample type."""
    lacking = [name for name in table.lacking if name not in chosen]
    free = [index for index in table.free(chosen) if table.columns[index]]
    numbers = [i for i in free if table.is_numeric(i) and not _counts_rows(table.columns[i])]
    numbers = [index for index in numbers if not statistic(table.headings[index])]
    words = [index for index in free if not table.is_numeric(index)]
    kind = "REPLICATE"
    has_names = guess.keys.get("header_row") != 0
    # Under one heading for each analyte, no sample has two rows.
    are_samples = all(len(set(table.columns[i])) == len(table.columns[i]) for i in words[:1])
    is_by_units = not are_samples and _has_units_and_single_rows(table, numbers)
    is_wide = has_names and (are_samples or is_by_units) and (len(numbers) > 1 or not words)
    lacks_both = {"analyte", "result"} <= {*lacking}
    run = _replicate_run(table, numbers, chosen) if has_names and "result" in lacking else []
    if run and (words or "analyte" not in lacking):
        _guess_replicates(table, run, numbers, words, chosen, guess)
    elif lacks_both and numbers and is_wide and not _has_one_result(table, numbers, chosen):
        sample = table.sheet.below(table.number).head(TOP_ROWS)
        others = other_measures({index: table.headings[index] for index in numbers}, sample)
        names = [table.headings[index] for index in numbers if index not in others]
        guess.keys["analyte_columns"] = names
        if doubtful := doubtful_analytes(names, table.context.catalogue):
            guess.comments["analyte_columns"] = f"{UNSURE} Is {quoted(doubtful[0])} an analyte?"
        elif is_by_units:
            other = quoted(table.headings[words[0]])
            guess.comments["analyte_columns"] = f"{UNSURE} Or does {other} name the analyte?"
        elif not all(split_unit(n)[1] or table.context.catalogue.resolve(n) for n in names):
            guess.comments["analyte_columns"] = f"{UNSURE} Is each of these an analyte?"
        if words and "sample_id" not in {*table.given, *chosen}:
            chosen["sample_id"] = words[0]
    elif has_names and "result" in lacking and _has_samples_across(table, chosen, numbers):
        guess.keys["replicate_columns"] = [table.headings[index] for index in numbers]
        guess.comments["replicate_columns"] = f"{UNSURE} Is each of these a sample?"
        kind = "FIELD"
    else:
        _guess_long(table, lacking, numbers, words, chosen, guess)
    if "sample_type" in lacking:
        guess.keys["constants.sample_type"] = kind
        guess.comments["constants.sample_type"] = "Or MDL_SPIKE, IPR, OPR, MB or another" + "".join(
            f". If {quoted(table.headings[index])} gives it, map columns.sample_type instead"
            for index in [i for i in table.free(chosen) if i in words and _sorts_rows(table, i)][:1]
        )


def _has_one_result(table: Table, numbers: Sequence[int], chosen: dict[str, int]) -> bool:
    """Tells whether the other numbers are areas, or the rows' units differ as analytes' do."""
    n_plain = sum(not likeness.is_serial(table.columns[index]) for index in numbers)
    unit = (table.match.positions | chosen).get("unit")
    has_units = unit is not None and len(set(table.columns[unit])) > 1
    return "sample_id" not in {*table.given, *chosen} and (n_plain == 1 < len(numbers) or has_units)


def _replicate_run(table: Table, numbers: Sequence[int], chosen: dict[str, int]) -> Sequence[int]:
    """Finds columns that hold replicates: their numbers lie closer along a row than down a column.

    Under numbered headings a little closer is enough, and no analyte is called `1`.
    """
    if "sample_id" in {*table.given, *chosen}:
        return []
    run = max(numbered_runs(table.headings), key=len, default=[])
    if len(run) > 2 and {*run} <= {*numbers}:
        is_tight = likeness.row_tightness([table.aligned[i] for i in run]) >= 1
        return run if is_tight or table.headings[run[0]].isdecimal() else []
    are_named = any(table.context.catalogue.resolve(table.headings[i]) for i in numbers)
    if len(numbers) < 3 or are_named or "analyte" in {*table.given, *chosen}:
        return []
    return numbers if likeness.row_tightness([table.aligned[i] for i in numbers]) > 4 else []


def _has_units_and_single_rows(table: Table, numbers: Sequence[int]) -> bool:
    """Tells whether each column of numbers has a unit in its heading, and each sample one row."""
    index = table.match.positions.get("sample_id")
    is_single = index is not None and len({*table.columns[index]}) == len(table.columns[index])
    return is_single and all(split_unit(table.headings[i])[1] for i in numbers)


def _guess_replicates(
    table: Table,
    run: Sequence[int],
    numbers: Sequence[int],
    words: Sequence[int],
    chosen: dict[str, int],
    guess: Guess,
) -> None:
    """Takes these columns for replicates, and a number near them in front for their spike."""
    guess.keys["replicate_columns"] = [table.name(index) for index in run]
    guess.comments["replicate_columns"] = f"{UNSURE} If these are analytes, use analyte_columns"
    if "analyte" not in {*table.given, *chosen}:
        chosen["analyte"] = words[0]
    for index in numbers if "spike" not in {*table.given, *chosen} else ():
        if index < run[0] and _lies_near(table, index, run[0]):
            chosen["spike"] = index
            guess.comments["columns.spike"] = _IS_IT_ADDED


def _guess_long(
    table: Table,
    lacking: Sequence[str],
    numbers: Sequence[int],
    words: Sequence[int],
    chosen: dict[str, int],
    guess: Guess,
) -> None:
    """Finds the analyte, the result and the sample of a table with one result on each row."""

    def likeliest_result(among: Sequence[int]) -> int:
        return max(among, key=lambda index: _likeness_to_results(table, index, among, chosen))

    result = (table.match.positions | chosen).get("result")
    if "analyte" in lacking and words:
        values = likeliest_result(numbers) if result is None and numbers else result
        chosen["analyte"] = max(
            words, key=lambda index: _likeness_to_analytes(table, index, values)
        )
    analytes = table.analytes(chosen)
    varied = [index for index in numbers if not likeness.is_fixed(table.aligned[index], analytes)]
    # A heading such as `Conc. ajoutée` suggests a result, but holds the same number throughout.
    is_misled = "result" in chosen and likeness.is_fixed(table.aligned[chosen["result"]], analytes)
    if ("result" in lacking and numbers) or (is_misled and varied):
        numbers = [*numbers, chosen["result"]] if is_misled else numbers
        chosen["result"] = likeliest_result(numbers)
        _guess_spike(table, numbers, chosen, guess)
    for index in words if "sample_id" not in {*table.given, *chosen} else ():
        pairs = set(zip(analytes, table.aligned[index], strict=True))
        if index not in chosen.values() and len(pairs) == len(analytes) > len(set(analytes)) > 1:
            chosen["sample_id"] = index
            break


def _sorts_rows(table: Table, index: int) -> bool:
    cells = table.columns[index]
    return bool(table.headings[index]) and 1 < len(set(cells)) <= len(cells) / 2


def _guess_spike(
    table: Table, numbers: Sequence[int], chosen: dict[str, int], guess: Guess
) -> None:
    for index in numbers if "spike" not in {*table.given, *chosen} else ():
        is_limit = re.search(LIMIT, squash(table.headings[index]))
        if index != chosen["result"] and not is_limit and _is_spike(table, index, chosen):
            chosen["spike"] = index
            guess.comments["columns.spike"] = _IS_IT_ADDED
            return


def _has_samples_across(table: Table, chosen: dict[str, int], numbers: Sequence[int]) -> bool:
    """Tells whether each analyte has one row, with a column for each of several samples."""
    known = table.match.positions | chosen
    if "analyte" not in known or "sample_id" in known:
        return False
    analytes = table.columns[known["analyte"]]
    n_numbered = sum(bool(re.search(r"\d", table.headings[index])) for index in numbers)
    # Samples give numbers of one size, as a retention time, an area and an amount do not.
    sizes = [max(abs(plain_number(cell) or 0) for cell in table.columns[i]) for i in numbers]
    are_alike = len(numbers) > 2 and max(sizes) < 100 * statistics.median_low(sizes)
    return len(set(analytes)) == len(analytes) and (n_numbered > 1 or are_alike)


def _likeness_to_analytes(table: Table, index: int, result: int | None) -> tuple[bool, bool, float]:
    """Ranks a column of words. One word on every row is more often a project's or a person's."""
    names = table.aligned[index]
    scatter = 0 if result is None else likeness.scatter(table.aligned[result], names)
    return likeness.is_balanced(names), len(set(names)) > 1 and scatter < math.inf, -scatter


def _likeness_to_results(
    table: Table, index: int, numbers: Sequence[int], chosen: dict[str, int]
) -> tuple[int, ...]:
    """Ranks a column of numbers by what speaks against it, and then by what speaks for it."""
    cells, analytes = table.aligned[index], table.analytes(chosen)
    unit = (table.match.positions | chosen).get("unit")
    plain = [i for i in numbers if i < index and not likeness.is_serial(table.columns[i])]
    return (
        not likeness.is_serial(cells),
        likeness.has_non_detects(cells),
        not (likeness.is_fixed(cells, analytes) or likeness.is_steady(cells, analytes)),
        not any(likeness.is_about(cells, table.aligned[other], analytes) for other in plain),
        "/" in (split_unit(table.headings[index])[1] or ""),
        not re.search("[%±]", table.headings[index]),
        unit == index + 1,
        len(set(cells)),
        # What a result is calculated from usually stands before it.
        index if table.number else -index,
    )


def _prefer_diluted(table: Table, chosen: dict[str, int]) -> None:
    """Takes for the result a column that is the guessed one times the dilution."""
    if "result" not in chosen or "dilution" not in table.match.positions:
        return
    raw, factors = (table.columns[i] for i in (chosen["result"], table.match.positions["dilution"]))
    for index in table.free(chosen):
        rows = zip(raw, factors, table.columns[index], strict=False)
        numbers = [[plain_number(cell) or 0 for cell in row] for row in rows]
        ratios = [final / (own * by) for own, by, final in numbers if own and final and by > 1]
        if ratios and all(abs(ratio - 1) < 0.05 for ratio in ratios):
            chosen["result"] = index
            return


def _name_rivals(table: Table, chosen: dict[str, int], guess: Guess) -> None:
    """Notes beside the result and the analyte which unread columns could be meant instead."""
    for name, is_numeric in (("result", True), ("analyte", False)):
        if name not in chosen:
            continue
        # A column that was only taken for the sample's name may be the analyte's too.
        others = {n: i for n, i in chosen.items() if n != "sample_id" or name == "result"}
        rivals = [
            quoted(table.name(index))
            for index in table.free(others)
            if table.columns[index]
            and table.is_numeric(index) == is_numeric
            and not _counts_rows(table.columns[index])
            and (index != chosen.get("sample_id") or not likeness.are_in_turn(table.columns[index]))
        ]
        if rivals:
            guess.comments[f"columns.{name}"] = could_be(rivals)


def _counts_rows(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and list(cells) == [str(n + 1) for n in range(len(cells))]


def _is_spike(table: Table, index: int, chosen: dict[str, int]) -> bool:
    """Tells whether a column holds a few levels, which the results lie near."""
    levels = table.columns[index]
    return 2 * len(set(levels)) <= len(levels) and _lies_near(table, index, chosen["result"])


def _lies_near(table: Table, index: int, result: int) -> bool:
    pairs = zip(*(map(written_number, table.aligned[i]) for i in (index, result)), strict=True)
    near = [0.5 < found / level < 1.5 for level, found in pairs if level and found]
    return 2 * sum(near) > len(near)
