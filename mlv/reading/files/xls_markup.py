"""The markup of a workbook in Excel's older format, xls."""

import io

from mlv.reading.files.markup import WHITE_INDEX, Markup
from mlv.reading.files.number_formats import changes_meaning, scales


def read_xls_markup(raw: bytes) -> dict[str, Markup]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # Damage shows as any kind of error.
        raise ValueError("not a whole xls file") from error
    codes = {key: form.format_str or "" for key, form in book.format_map.items()}
    formats = {index: codes.get(style.format_key, "") for index, style in enumerate(book.xf_list)}
    percents = {index for index, code in formats.items() if scales(code)}
    worded = {index for index, code in formats.items() if changes_meaning(code)}
    fonts = {index for index, font in enumerate(book.font_list) if font.struck_out}
    struck = {index for index, style in enumerate(book.xf_list) if style.font_index in fonts}
    pale = {i for i, font in enumerate(book.font_list) if font.colour_index == WHITE_INDEX}
    white = {
        index
        for index, style in enumerate(book.xf_list)
        if style.font_index in pale and not style.background.fill_pattern
    }
    found = {}
    for sheet in book.sheets():
        markup = found[sheet.name] = Markup(
            merged=[
                ((r, c), (below - 1, beyond - 1)) for r, below, c, beyond in sheet.merged_cells
            ],
            notes={at: note.text for at, note in sheet.cell_note_map.items()},
            hidden_rows=[row for row, info in sheet.rowinfo_map.items() if info.hidden],
            hidden_columns=[column for column, info in sheet.colinfo_map.items() if info.hidden],
        )
        for row in range(sheet.nrows if percents or worded or struck or white else 0):
            for column, cell in enumerate(sheet.row(row)):
                is_number = cell.ctype == xlrd.XL_CELL_NUMBER
                if is_number and cell.xf_index in percents:
                    markup.percents.append((row, column))
                if cell.xf_index in worded:
                    markup.formatted[row, column] = formats[cell.xf_index], is_number
                if cell.xf_index in struck:
                    markup.struck.append((row, column))
                if cell.xf_index in white:
                    markup.white.append((row, column))
    return found
