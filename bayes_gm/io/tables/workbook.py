"""An Excel workbook as the text of a CSV file, which the other readers then share."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from bayes_gm.errors import GroundMotionWarning, InputError

MOST_SHEET_ROWS = 1_048_576  # Excel's own limit
_MOST_CELLS = 20_000_000
_MOST_TEXTS = 2_000_000
_MOST_BYTES = 256 * 2**20
_DAMAGED = "is an archive or a damaged workbook; unpack it, or save it again as .xlsx or CSV"


def check_workbook(data: bytes, most_rows: int, spare_rows: int = 0, most_bytes: int = _MOST_BYTES) -> None:
    """Refuse a workbook that is too large by counting its tags, which is a hundred times quicker than parsing them."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > most_bytes:
                raise InputError(f"unpacks to over {most_bytes >> 20} MB; keep only the rows and columns that you need")
            for item in archive.infolist():
                if "worksheets/" in item.filename and _has_over(archive, item, b"row", most_rows + spare_rows):
                    raise InputError(f"a sheet has over {most_rows:,} rows; keep only the rows that you need")
                if "sharedStrings" in item.filename and _has_over(archive, item, b"si", _MOST_TEXTS):
                    raise InputError(f"has over {_MOST_TEXTS:,} cells of text; keep only the columns that you need")
    except InputError:
        raise
    except Exception:  # the zip reader raises all kinds
        raise InputError(_DAMAGED) from None


def workbook_text(data: bytes, name: str, most_bytes: int) -> str:
    """The first visible sheet that holds anything. A formula gives the value that was saved with it."""
    check_workbook(data, MOST_SHEET_ROWS, most_bytes=most_bytes)
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            filled = [sheet for sheet in visible if any(map(_holds_anything, _rows(sheet)))]
            text = _text(filled[0]) if filled else ""
    except InputError:
        raise
    except Exception:  # the zip and XML readers raise all kinds
        raise InputError(_DAMAGED) from None
    if not filled:
        raise InputError("the workbook is empty; fill in its first sheet")
    if len(filled) > 1:
        message = f"{name}: only the sheet {filled[0].title!r} is read; to use another, move it to the front"
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
    return text


def _has_over(archive: zipfile.ZipFile, item: zipfile.ZipInfo, tag: bytes, most: int) -> bool:
    """Whether more than ``most`` elements end with ``tag``, which may have a namespace's prefix."""
    count = 0
    with archive.open(item) as part:
        while count <= most and (chunk := part.read(2**22)):
            count += chunk.count(b"</%b>" % tag) + chunk.count(b":%b>" % tag)
    return count > most


def _holds_anything(row: tuple[object, ...]) -> bool:
    return row.count(None) + row.count("") < len(row)


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        width = max(width, len(row))
        if number > MOST_SHEET_ROWS:
            raise InputError(f"a sheet has over {MOST_SHEET_ROWS:,} rows; keep only the rows that you need")
        if number * width > _MOST_CELLS:
            raise InputError(f"has over {_MOST_CELLS:,} cells; keep only the rows and columns that you need")
        yield tuple(row)


def _text(sheet: Any) -> str:
    rows = list(_rows(sheet))
    width, text = max(map(len, rows), default=0), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        padding = [""] * (width - len(row))
        writer.writerow([*row, *padding] if _holds_anything(row) else [])
    return text.getvalue()
