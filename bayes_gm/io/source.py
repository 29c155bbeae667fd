"""The one place where input files are opened and their text is decoded."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.tables.workbook import workbook_text

MAX_BYTES = 256 * 2**20
ZIP_MARK, GZIP_MARK = b"PK\3\4", b"\x1f\x8b"
NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_DOS_END_OF_FILE = "\x1a"
_LONGEST_LABEL = 1000  # characters
_LONGEST_CAUSE = 120
_SNIFFED_BYTES = 400
_UTF16_ZERO_SHARE = 0.4  # in UTF-16 every other byte of ASCII text is zero

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any ``InputError``, so that parsers need only give the cause and the remedy."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{_label(path)}: {error}") from None


def _label(path: object) -> str:
    """What is given as a path may be an array, or a file's whole content."""
    text = str(path) if isinstance(path, str | os.PathLike) else "the input"
    return text if len(text) < _LONGEST_LABEL and "\n" not in text else quoted(text)


def cause_of(error: Exception) -> str:
    """A library's error as part of a message: on one line, and short."""
    return " ".join(str(error).split())[:_LONGEST_CAUSE]


def gunzip(data: bytes, most_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            content = file.read(most_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("is a damaged gzip archive; download it again") from None
    if len(content) > most_bytes:
        raise InputError(f"unpacks to over {most_bytes >> 20} MB, the limit; cut it to the part that you need")
    return content


class Source:
    """A file's bytes, unpacked if it is gzipped, and its text on demand. ``data`` stands in for the file's bytes."""

    def __init__(self, path: PathLike, data: bytes | None = None, most_bytes: int = MAX_BYTES) -> None:
        self.path = local_path(path)
        self.guessed_encoding = False
        self.data = self._load(most_bytes) if data is None else data
        if self.data.startswith(GZIP_MARK):
            self.data = gunzip(self.data, most_bytes)
        if not self.data:
            raise InputError("the file is empty; download or save it again")

    def _load(self, most_bytes: int) -> bytes:
        try:
            if not self.path.exists():
                raise InputError("no such file; check the path")
            # Opening a pipe or a device could wait for ever.
            if not self.path.is_file():
                raise InputError("not an ordinary file; give the path of a file")
            if self.path.stat().st_size > most_bytes:
                raise InputError(f"larger than {most_bytes >> 20} MB, the limit; cut it to the part that you need")
            return self.path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check the path and its permissions") from None

    @cached_property
    def text(self) -> str:
        """The content with ``\\n`` line ends and no byte-order mark."""
        if self.data.startswith(ZIP_MARK):
            return workbook_text(self.data, str(self.path), MAX_BYTES)
        if self.data.startswith((_OLD_EXCEL_MARK, GZIP_MARK)):
            raise InputError("is an old Excel workbook or a gzip archive; save it as .xlsx or CSV, or unpack it")
        if self.data.startswith(NETCDF_MARKS):
            raise InputError(
                "is a NetCDF or HDF5 file, not a record or a table; if bayes-gm wrote it, `bayes-gm report` describes "
                "it, and `bayes-gm export` writes a suite's records"
            )
        text = self._decode().rstrip(_DOS_END_OF_FILE)
        if "\0" in text:
            raise InputError("binary or damaged content, in no known format; save it as plain text")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.replace("\ufeff", "").replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")

    def _decode(self) -> str:
        encoding = _evident_encoding(self.data)
        try:
            return self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise InputError(f"binary content or damaged {encoding} text; save it as UTF-8 text") from None
        # Digits are the same in every code page, so only names can come out wrong.
        self.guessed_encoding = True
        return self.data.decode("cp1252", errors="replace")


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that the zeros of UTF-16 betray."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if high_bytes.count(0) > _UTF16_ZERO_SHARE * len(head):
            return encoding
    return None
