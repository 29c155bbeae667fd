"""An Excel workbook as the text of a CSV file, which the other readers then share."""

import csv
import io
import warnings
import zipfile
from typing import Any

from bayes_gm.errors import GroundMotionWarning, InputError

_MOST_CELLS = 20_000_000


def workbook_text(data: bytes, name: str, most_bytes: int) -> str:
    """The first visible sheet that holds anything. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > most_bytes:
            raise InputError(f"unpacks to over {most_bytes >> 20} MB; keep only the rows and columns that you need")
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: _text(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except InputError:
        raise
    except Exception:  # the zip and XML readers raise all kinds
        raise InputError("is an archive or a damaged workbook; unpack it, or save it again as .xlsx or CSV") from None
    filled = [title for title, text in sheets.items() if text.strip('\n,"')]
    if not filled:
        raise InputError("the workbook is empty; fill in its first sheet")
    if len(filled) > 1:
        message = f"{name}: only the sheet {filled[0]!r} is read; to use another, move it to the front"
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
    return sheets[filled[0]]


def _text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise InputError(f"has over {_MOST_CELLS:,} cells; keep only the rows and columns that you need")
    width, text = max(map(len, rows), default=0), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([*row, *[""] * min(width - len(row), 1000)] if any(cell is not None for cell in row) else [])
    return text.getvalue()
