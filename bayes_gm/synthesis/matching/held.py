"""What a match holds while it changes a spectrum. Each is a share of the energy, so the level is free to change."""

from typing import Protocol

import numpy as np
from jaxtyping import Float

from bayes_gm.synthesis.matching.changes import power
from bayes_gm.synthesis.matching.oscillators import Motion, Series

HUSID_LEVELS = np.array([0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98])
Shares = Float[np.ndarray, " shares"]
Slopes = Float[np.ndarray, "shares components npts"]


class Held(Protocol):
    """Shares that should stay within ``slack`` of ``wanted``, which are the seed's."""

    wanted: Shares
    slack: float

    def of(self, record: Motion) -> Shares: ...

    def slopes(self, record: Motion) -> Slopes: ...


def held_of(seed: Motion) -> list[Held]:
    """The Husid curve. A pair adds its polarisation, and both again for its velocity, which keeps a pulse compact."""
    if seed.ndim == 1:
        return [Husid(seed)]
    return [Husid(seed), Polarisation(seed), OfVelocity(Husid, seed), OfVelocity(Polarisation, seed)]


class Husid:
    """The shares of the seed's energy that have arrived at fixed times."""

    slack = 0.003

    def __init__(self, seed: Motion) -> None:
        arrived = np.cumsum(power(seed))
        self.samples = np.searchsorted(arrived, HUSID_LEVELS * arrived[-1])
        self.wanted = self.of(seed)

    def of(self, record: Motion) -> Shares:
        arrived = np.cumsum(power(record))
        return arrived[self.samples] / arrived[-1]

    def slopes(self, record: Motion) -> Slopes:
        before = np.arange(record.shape[-1]) <= self.samples[:, None]
        return 2 * record * (before - self.of(record)[:, None])[:, None] / np.vdot(record, record)

    def gain(self, record: Motion) -> Series:
        """The factor at each time that gives a record the seed's shares."""
        wanted, present = (np.diff(shares, prepend=0, append=1) + 1e-6 for shares in (self.wanted, self.of(record)))
        middles = np.r_[self.samples[0], (self.samples[1:] + self.samples[:-1]) / 2, self.samples[-1]]
        return np.interp(np.arange(record.shape[-1]), middles, np.sqrt(wanted / present))


class Polarisation:
    """Of a pair: the difference of the energies along the seed's principal axes, and twice their cross term.

    Lowering a crest shortens an orbit's long axis, so without these a match makes the motion rounder. The axes turn
    with the sensor, so a match does not depend on how that was turned.
    """

    slack = 0.02

    def __init__(self, seed: Motion) -> None:
        minor, major = np.linalg.eigh(seed @ seed.T)[1].T
        difference = np.outer(major, major) - np.outer(minor, minor)
        cross = np.outer(major, minor) + np.outer(minor, major)
        self._forms = np.array([difference, cross])
        self.wanted = self.of(seed)

    def of(self, record: Motion) -> Shares:
        return np.tensordot(self._forms, record @ record.T) / np.vdot(record, record)

    def slopes(self, record: Motion) -> Slopes:
        centred = self._forms - self.of(record)[:, None, None] * np.eye(2)
        return 2 * centred @ record / np.vdot(record, record)


class OfVelocity:
    """The same shares of the squared velocity, in which a pulse shows."""

    slack = 0.02

    def __init__(self, kind: type[Husid | Polarisation], seed: Motion) -> None:
        self._held = kind(np.cumsum(seed, -1))
        self.wanted = self._held.wanted

    def of(self, record: Motion) -> Shares:
        return self._held.of(np.cumsum(record, -1))

    def slopes(self, record: Motion) -> Slopes:
        by_velocity = self._held.slopes(np.cumsum(record, -1))
        return np.cumsum(by_velocity[..., ::-1], -1)[..., ::-1]
