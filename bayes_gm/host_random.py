"""JAX's random numbers in NumPy, so that drawing them compiles nothing. The bits are the same, and normals agree to rounding.

The generator is Threefry-2x32 (Salmon et al. 2011), with the partitionable counters of `standard_settings`.
"""

import numpy as np
from jaxtyping import Float32, Int, UInt32
from numpy.typing import ArrayLike

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
_FRACTION_BITS, _ONE_BITS = 23, np.float32(1).view(np.uint32)
_ABOVE_MINUS_ONE = np.nextafter(np.float32(-1), np.float32(0))
# erfinv(x) / x, as polynomials in w = -ln(1 - x^2) below 5, and in sqrt(w) above (Giles 2011).
_CENTRAL = (
    *(2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087),
    *(-0.00125372503, -0.00417768164, 0.246640727, 1.50140941),
)
_TAIL = (
    *(-0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773),
    *(-0.0076224613, 0.00943887047, 1.00167406, 2.83297682),
)
_IN_CACHE = 2**16  # numbers that are made at once


def folded(seed: int, numbers: Int[np.ndarray, "keys folds"]) -> UInt32[np.ndarray, "keys 2"]:
    """The seed's key, with each of a row's numbers folded in."""
    first, second = np.zeros(len(numbers), np.uint32), np.full(len(numbers), seed, np.uint32)
    for column in numbers.T:
        first, second = _hash(first, second, column)
    return np.column_stack([first, second])


def normal(keys: UInt32[np.ndarray, "keys 2"], size: int) -> Float32[np.ndarray, "keys size"]:
    """``jax.random.normal`` for each key. Any shape of this size has the same numbers, in the order of its rows."""
    values = np.empty((len(keys), size), np.float32)
    step = max(_IN_CACHE // max(size, 1), 1)
    for start in range(0, len(keys), step):
        within = 2 * uniform(keys[start : start + step], size) + _ABOVE_MINUS_ONE
        values[start : start + step] = np.float32(2**0.5) * _inverse_erf(within)
    return values


def uniform(keys: UInt32[np.ndarray, "keys 2"], size: int) -> Float32[np.ndarray, "keys size"]:
    """``jax.random.uniform`` for each key."""
    bits, others = _hash(keys[:, :1], keys[:, 1:], np.arange(size))
    bits ^= others
    bits >>= 32 - _FRACTION_BITS
    bits |= _ONE_BITS
    return bits.view(np.float32) - 1


def _hash(
    first: UInt32[np.ndarray, "..."], second: UInt32[np.ndarray, "..."], counter: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Of the counter (0, ``counter``) under a key's two words. It works in place, which halves the time."""
    schedule = (first, second, first ^ second ^ _PARITY)
    right = second + np.asarray(counter).astype(np.uint32)
    left, shifted = np.broadcast_to(first, right.shape).copy(), np.empty_like(right)
    for turn in range(1, 6):
        for rotation in _ROTATIONS[(turn - 1) % 2]:
            left += right
            np.left_shift(right, rotation, out=shifted)
            right >>= 32 - rotation
            right |= shifted
            right ^= left
        left += schedule[turn % 3]
        right += schedule[(turn + 1) % 3] + np.uint32(turn)
    return left, right


def _inverse_erf(x: Float32[np.ndarray, "..."]) -> Float32[np.ndarray, "..."]:
    w = -np.log(1 - x * x)
    ratio = _polynomial(_CENTRAL, w - 2.5)
    in_tail = np.flatnonzero(w >= 5)
    ratio.flat[in_tail] = _polynomial(_TAIL, np.sqrt(w.flat[in_tail]) - 3)
    return ratio * x


def _polynomial(coefficients: tuple[float, ...], x: Float32[np.ndarray, "..."]) -> Float32[np.ndarray, "..."]:
    total = np.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total *= x
        total += coefficient
    return total
