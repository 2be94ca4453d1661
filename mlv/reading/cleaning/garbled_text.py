"""Finds text that may have been decoded with the wrong code page."""

import re

import polars as pl

from mlv.reading.cleaning.draft import Draft
from schemas.input_fields import DATE_FIELDS, FIELDS, NUMBER_FIELDS

# Letters, unlike µ and °, differ from one Windows code page to the next.
_UNSURE = re.compile(r"[^\x00-\x7f\xa0µ°±²³¹–—‘’“”®™]")
# UTF-8 that was once read as Windows-1252 and saved again, or a character that was lost.
_DAMAGED = re.compile("[ÃÐÑÎ][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]|â[€‰]|\ufffd")


def check_text(draft: Draft) -> None:
    """Warns if a cell that is read depends on a guess at the code page, or is already garbled."""
    guessed = draft.block.guessed_text
    pattern = _UNSURE if guessed else _DAMAGED
    for name in FIELDS[draft.block.kind]:
        if not draft.has(name) or name in (*NUMBER_FIELDS, *DATE_FIELDS):
            continue
        cells = draft.distinct(name)
        if "".join(cells).isascii():
            continue
        # A garbled µ is mended when units are read.
        odd = [cell for cell in cells if pattern.search(cell.replace("Î¼", "").replace("Âµ", ""))]
        if odd and guessed:
            message = f"The file is not UTF-8. Read as Windows-1252, it gives {odd[0][:60]!r}."
            remedy = (
                'If that is right, set encoding = "cp1252" in [[source]]. If not, set `encoding` '
                "to the right code page."
            )
            draft.block.remarks.append(("encoding_assumed", message, remedy))
            return
        if odd:
            draft.remark(
                pl.col(name).is_in(odd),
                name,
                "text_garbled",
                "The text looks as if it was once saved in the wrong code page.",
                "Ask the lab for the file as UTF-8, or correct it under `values` in [[source]].",
            )
