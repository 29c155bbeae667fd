"""Limits on the size of a record file, checked on its bytes before anything is parsed."""

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.results.record import MAX_SAMPLES

MAX_RECORD_BYTES = 128 * 2**20
MAX_LINE_BYTES = 8 * 2**20
LONGEST_HEADER_LINE = 200  # characters that patterns are tried on, so that a damaged file cannot make them slow
_HEADER_ALLOWANCE = 10_000  # lines or numbers
MAX_VALUES = 2 * MAX_SAMPLES  # the longest record with its times
_CHUNK_BYTES = 2**22
_IN_A_NUMBER = bytes(byte in b"0123456789.eEdD+-" for byte in range(256))

TOO_MANY_SAMPLES = f"has over {MAX_SAMPLES:,} samples, the limit of a record; cut it to the earthquake"


def check_text_size(data: bytes) -> None:
    """Refuse text with more lines or numbers than a record may have, or with an endless line."""
    if len(data) <= MAX_LINE_BYTES:
        return
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_SAMPLES + _HEADER_ALLOWANCE:
        raise InputError(TOO_MANY_SAMPLES)
    _check_line_lengths(data)
    if _count_numbers(data) > MAX_VALUES + _HEADER_ALLOWANCE:
        raise InputError(f"has over {MAX_VALUES:,} numbers, the limit of a file; cut it to the earthquake")


def _check_line_lengths(data: bytes) -> None:
    start = 0
    while start + MAX_LINE_BYTES < len(data):
        last_end = max(data.rfind(mark, start, start + MAX_LINE_BYTES) for mark in (b"\n", b"\r"))
        if last_end < 0:
            raise InputError(f"has a line longer than the limit of {MAX_LINE_BYTES >> 20} MB; write a value a line")
        start = last_end + 1


def _count_numbers(data: bytes) -> int:
    """The runs of characters that can be part of a number. The zeros of UTF-16 are passed over."""
    count = 0
    for start in range(0, len(data), _CHUNK_BYTES):
        chunk = data[start : start + _CHUNK_BYTES]
        in_number = np.frombuffer(chunk.translate(_IN_A_NUMBER, b"\0"), np.bool_)
        count += int(np.count_nonzero(in_number[1:] > in_number[:-1]))
    return count
