"""Numbers as text in bulk. The bytes are those of ``%e``, at a tenth of its cost."""

import numpy as np
from jaxtyping import Float, UInt8

_FOUR_DIGITS = np.array([b"%04d" % number for number in range(10_000)]).view(np.uint32)
_LARGEST_EXPONENT = 90
_EXPONENTS = range(-_LARGEST_EXPONENT - 1, _LARGEST_EXPONENT + 2)
_POWERS = np.array([float(f"1e{-exponent}") for exponent in _EXPONENTS])
_ENDINGS = {
    letter: np.array([f"{letter}{power:+03d}" for power in _EXPONENTS], "S4").view(np.uint32) for letter in "eE"
}
_NEAR_A_TIE = 0.5 - 1e-5  # in the last digit; the scaling's own rounding is under 1e-6 of it


def scientific(
    values: Float[np.ndarray, " count"], decimals: int, letter: str
) -> UInt8[np.ndarray, "count width"] | None:
    """Each as ``% .{decimals}{letter}``, for 7 or 8 decimals. None if one is not finite, or needs a longer exponent."""
    sizes = np.abs(np.asarray(values, float))
    exponents = np.floor(np.log10(np.where(sizes == 0, 1, sizes)))
    if not np.all(np.abs(exponents) <= _LARGEST_EXPONENT):
        return None
    places = exponents.astype(np.intp) - _EXPONENTS.start
    scaled = sizes * _POWERS[places] * 10**decimals
    rounded = np.rint(scaled)
    first, rest = np.divmod(rounded.astype(np.uint32), np.uint32(10**decimals))

    text = np.empty((len(sizes), decimals + 7), np.uint8)
    text[:, 0] = np.where(np.signbit(values), ord("-"), ord(" "))
    text[:, decimals - 5 : decimals + 3].view(np.uint32)[:] = _FOUR_DIGITS[np.column_stack(np.divmod(rest, 10_000))]
    text[:, 1], text[:, 2] = first + ord("0"), ord(".")
    text[:, -4:].view(np.uint32)[:, 0] = _ENDINGS[letter][places]

    is_doubtful = (np.abs(scaled - rounded) > _NEAR_A_TIE) | (first > 9) | ((first == 0) & (sizes > 0))
    for index in np.flatnonzero(is_doubtful):
        text[index] = np.frombuffer(f"{values[index]: .{decimals}{letter}}".encode(), np.uint8)
    return text
