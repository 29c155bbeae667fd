"""The continuous wavelet transform with generalised Morse wavelets (Hong, Cui and Qiao 2021, Eqs. 12, 17 and 18)."""

from dataclasses import dataclass
from itertools import zip_longest

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from bayes_gm.arrays import next_power_of_two, scaled, take
from bayes_gm.errors import InputError
from bayes_gm.transforms.voices import FEWEST_TIMES, Coefficients, Voices

_WINDOW_WIDTH = 7  # the standard deviations of its window that a voice's samples must span
_NEGLIGIBLE_GAIN = 1e-3  # a voice adds nothing to the inverse at a bin where its gain is below this


@dataclass(frozen=True)
class Morse(Voices):
    """The wavelet transform with generalised Morse wavelets (Hong, Cui and Qiao 2021, Eqs. 12, 17 and 18).

    These are `Voices` whose windows are f^beta exp(-f^gamma), scaled to peak at 1 on each centre. Rows are
    demodulated as those of the S-transform are, which leaves their magnitudes as they were.

    Attributes:
        beta: The power of f, from 1. A larger one narrows the window in frequency.
        gamma: The power in the exponent, from 1. `per_octave` must be at least sqrt(beta gamma) / 2.
    """

    beta: float = 20.0
    gamma: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beta < 1 or self.gamma < 1 or self.per_octave * self._spread < 0.5:
            raise InputError("a Morse wavelet needs beta and gamma from 1, and sqrt(beta gamma) / 2 voices an octave")

    @property
    def _spread(self) -> float:
        """The window's standard deviation over its centre frequency."""
        return (self.beta * self.gamma) ** -0.5

    def _times(self, centre: int) -> int:
        needed = max(next_power_of_two(_WINDOW_WIDTH * self._spread * centre), FEWEST_TIMES)
        return min(self.times or needed, self.npts)

    def window(self, centres: Int[np.ndarray, "..."], offsets: Int[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
        """The gain of the wavelet at bin `centres` for the bin `offsets` above it."""
        bins = centres + offsets
        analytic = (bins > 0) & (2 * bins <= self.npts)
        ratio = np.where(analytic, bins, 1) / np.maximum(centres, 1)
        wavelet = np.exp(self.beta * (np.log(ratio) - (ratio**self.gamma - 1) / self.gamma))
        return np.where(centres > 0, wavelet * analytic, offsets == 0)

    def to_spectrum(self, coefficients: Coefficients) -> Complex[Array, "*batch bins"]:
        """The sum over scales of Eq. 17. Its constant is taken bin by bin, which makes the inverse exact."""
        index, total_gain = self._contributions()
        spectra = []
        for rows in coefficients:
            spectrum = jnp.fft.fft(rows).reshape(*rows.shape[:-2], -1)
            spectra.append(spectrum * (self.npts / rows.shape[-1]))
        zero = jnp.zeros_like(spectra[0][..., :1])
        flat = jnp.concatenate([*spectra, zero], axis=-1)
        return scaled(take(flat, index).sum(-2), 1 / total_gain)

    def _contributions(self) -> tuple[Int[np.ndarray, "voices bins"], Float[np.ndarray, " bins"]]:
        """For each bin, its places in the voices' flattened spectra, and the sum of their gains.

        A bin that few voices hear is filled up with the place after the last.
        """
        total_gain = np.zeros(self.npts // 2 + 1)
        places: list[list[int]] = [[] for _ in total_gain]
        first = 0
        for group in self.groups:
            window = self.window(group.centres[:, None], group.offsets)
            for row, column in np.argwhere(window > _NEGLIGIBLE_GAIN):
                heard_bin = group.centres[row] + group.offsets[column]
                places[heard_bin].append(first + row * group.times + column)
                total_gain[heard_bin] += window[row, column]
            first += window.size
        return np.array(list(zip_longest(*places, fillvalue=first))), total_gain
