"""Tables in Excel workbooks (.xlsx)."""

import datetime
import io
import zipfile

import pandas as pd

from gravkern.errors import InputError, optional
from gravkern.formats.files import PathLike, read_bytes
from gravkern.formats.text import Table, assemble


def read_workbook(path: PathLike) -> Table:
    """The first sheet that has any content."""
    openpyxl = optional("openpyxl", "excel")
    rows: list[tuple[int, list[str]]] = []
    try:
        for sheet in openpyxl.load_workbook(io.BytesIO(read_bytes(path)), read_only=True, data_only=True):
            sheet.reset_dimensions()  # some writers state them wrongly, which would hide rows
            cells = ([_text(cell) for cell in row] for row in sheet.iter_rows())
            rows = [(number, row) for number, row in enumerate(cells, 1) if any(row)]
            if rows:
                break
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(f"{path} is cut short or is not an .xlsx workbook ({error})") from error
    margin = min((next(index for index, cell in enumerate(row) if cell) for _, row in rows), default=0)
    width = max((len(row) for _, row in rows), default=0)
    rows = [(number, (row + [""] * width)[margin:width]) for number, row in rows]
    return assemble(str(path), [(number, row) for number, row in rows if not row[0].startswith("# ")])


def write_workbook(table: pd.DataFrame, path: PathLike) -> None:
    """One sheet, with text cells that stay text."""
    openpyxl = optional("openpyxl", "excel")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return None if pd.isna(value) else value  # type: ignore[call-overload]
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text

    for row in [list(table.columns), *table.itertuples(index=False)]:
        sheet.append([cell(value) for value in row])
    book.save(path)


def _text(cell: object) -> str:
    value, layout = getattr(cell, "value", None), str(getattr(cell, "number_format", ""))
    if isinstance(value, datetime.timedelta):  # an angle typed as 45:30:00
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:.0f}:{seconds:.6f}"
    if isinstance(value, int) and set(layout) == {"0"}:  # a name shown with leading zeros
        return str(value).zfill(len(layout))
    return "" if value is None else str(value).strip()
