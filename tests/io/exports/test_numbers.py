import numpy as np
import pytest

from bayes_gm.io.exports.numbers import scientific


@pytest.mark.parametrize(("decimals", "letter"), [(7, "E"), (8, "e")])
def test_the_bytes_are_those_of_python(decimals, letter):
    random = np.random.default_rng(0)
    spread = random.normal(size=20_000) * 10.0 ** random.uniform(-80, 80, 20_000)
    tens = 10.0 ** np.arange(-30, 30)
    ties = np.arange(1, 4000) / 2**12
    values = np.r_[spread, tens, np.nextafter(tens, 0), tens * (1 - 4e-9), ties, 0.0, -0.0]
    assert (
        scientific(values, decimals, letter).tobytes() == "".join(f"{x: .{decimals}{letter}}" for x in values).encode()
    )
    assert all(scientific(np.array([1.0, odd]), decimals, letter) is None for odd in (np.nan, np.inf, 1e-120))
