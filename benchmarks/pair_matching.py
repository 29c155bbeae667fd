"""Matching the RotD100 of real pairs to the ASCE 7 spectrum from 0.1 to 4 s, beside reqpy-M.

Both are judged at 400 periods by code that neither uses, and timed in CPU seconds on one thread.
"""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from reqpy_M import generate_rotdnn_compatible_record
from scipy import fft, integrate
from threadpoolctl import threadpool_limits

import bayes_gm as gm
from benchmarks.timing import DATA, Row, Times

COUNT, PEER_STRIDE, PULSE_COUNT = 60, 10, 30
SHORTEST, LONGEST = 0.1, 4.0
TARGET = gm.load_spectrum("asce7:sds=1.0,sd1=0.6,tl=8", shortest=SHORTEST, longest=LONGEST)
DENSE = TARGET.at(np.geomspace(SHORTEST, LONGEST, 400))
_PEERS_TARGET = gm.asce7(1.0, 0.6, 8, periods=np.geomspace(0.01, 10, 400))
_RINGING_S, _STEPS_A_PERIOD = 80, 48

Pair = list[gm.Record]
Motions = tuple[np.ndarray, np.ndarray]  # the seed times any factor on the whole of it, and the matched pair


def real_pairs(count: int, pulse_like: bool = False) -> list[Pair]:
    """At even steps through all the pairs, or through those that Shahi and Baker (2014) list."""
    tables = [pd.read_csv(DATA / name / "flatfile.csv").assign(folder=name) for name in ("records", "more_records")]
    rows = pd.concat(tables).query("component in ('H1', 'H2')").sort_values("component")
    if pulse_like:
        rows = rows[rows["record_id"].isin(pd.read_csv(DATA / "flatfiles" / "pulses.csv")["record_id"])]
    groups = [group for _, group in rows.groupby("record_id") if len(group) == 2]
    chosen = [groups[index] for index in np.linspace(0, len(groups) - 1, count).astype(int)]
    return [
        gm.synchronise([gm.read(DATA / row.folder / row.file, units="g") for row in group.itertuples()])
        for group in chosen
    ]


def samples(pair: Pair) -> np.ndarray:
    return np.array([record.acceleration for record in pair])


def rotd100(pair: np.ndarray, dt: float, periods: np.ndarray) -> np.ndarray:
    """The largest radius of each oscillator's orbit, by FFT."""
    size = fft.next_fast_len(pair.shape[1] + int(_RINGING_S / dt), real=True)
    spectrum, frequencies = fft.rfft(pair, size), fft.rfftfreq(size, dt)
    radii = []
    for period in periods:
        tuning, rate = frequencies * period, int(np.ceil(_STEPS_A_PERIOD * dt / period))
        orbit = rate * fft.irfft((spectrum / (1 - tuning**2 + 0.1j * tuning)).astype(np.complex64), rate * size)
        radii.append(np.sqrt(np.square(orbit).sum(0).max()))
    return np.array(radii)


def ours(pair: Pair) -> Motions:
    matched = gm.match_pair(*pair, TARGET)
    return matched.scale * samples(pair), samples(list(matched.records))


def reqpy(pair: Pair) -> Motions:
    given = *samples(pair), 1 / pair[0].dt, _PEERS_TARGET.periods, _PEERS_TARGET.psa
    found = generate_rotdnn_compatible_record(*given, nn=100, T1PSA=SHORTEST, T2PSA=LONGEST)
    return np.array([found["s1_scaled"], found["s2_scaled"]]), np.array([found["sc1"], found["sc2"]])


def judged(match: Callable[[Pair], Motions], pair: Pair) -> dict[str, float]:
    start = time.process_time()
    motions = match(pair)
    cpu, dt = time.process_time() - start, pair[0].dt
    errors = rotd100(motions[1], dt, DENSE.periods) / DENSE.psa - 1
    energies, axes = np.linalg.eigh([motion @ motion.T for motion in motions])
    velocities = integrate.cumulative_trapezoid(motions, dx=dt, initial=0)
    offsets = integrate.trapezoid(velocities, dx=dt)
    return {
        "cpu": cpu,
        "worst": np.abs(errors).max(),
        "mean_square": np.mean(errors**2),
        "turn": np.degrees(np.arccos(min(abs(axes[0, :, 1] @ axes[1, :, 1]), 1))),
        "roundness": np.ptp(np.sqrt(energies[:, 0] / energies[:, 1])),
        "offset": np.abs(offsets[1] - offsets[0]).max(),
        "likeness": np.corrcoef(velocities.reshape(2, -1))[0, 1],
    }


def accuracy(table: pd.DataFrame) -> str:
    return (
        f"{(table['worst'] <= 0.05).sum()} of {len(table)} within 5 %, RMS {table['mean_square'].mean() ** 0.5:.3f}, "
        f"worst {table['worst'].max():.3f}; the major axis turns by a median {table['turn'].median():.0f}°, "
        f"the ratio of the axes changes by up to {table['roundness'].max():.2f}, "
        f"and the final displacement by up to {table['offset'].max():.2f} cm; "
        f"velocity correlates with the seed's by a median {table['likeness'].median():.2f}"
    )


def own_shape(pair: Pair) -> gm.DesignSpectrum:
    """A smooth target with the pair's own bump: 1.3 times a quartic through its RotD100, on logarithmic axes."""
    log_periods = np.log(TARGET.periods)
    log_psa = np.log(1.3 * rotd100(samples(pair), pair[0].dt, TARGET.periods))
    return gm.DesignSpectrum(TARGET.periods, np.exp(np.polyval(np.polyfit(log_periods, log_psa, 4), log_periods)))


def pulses_kept(pairs: list[Pair], target_of: Callable[[Pair], gm.DesignSpectrum]) -> str:
    shifts = []
    for pair in pairs:
        if (before := gm.classify_pulse(*pair)).is_pulse:
            after = gm.classify_pulse(*gm.match_pair(*pair, target_of(pair)).records)
            shifts.append(abs(np.log(after.period / before.period)) if after.is_pulse else np.inf)
    near = np.sum(np.array(shifts) <= np.log(1.5))
    return (
        f"{np.isfinite(shifts).sum()} of {len(shifts)} stay pulse-like, {near} within a factor of 1.5 of their period"
    )


def run() -> Iterator[Row]:
    pairs = real_pairs(COUNT)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for match in (ours, reqpy):  # imports and compiles
            match([gm.Record(record.acceleration[:600], record.dt) for record in pairs[0]])
        own, peers = [], []
        for index, pair in enumerate(pairs):
            own.append(judged(ours, pair))
            if index % PEER_STRIDE == 0:
                peers.append(judged(reqpy, pair))
        every, peer = pd.DataFrame(own), pd.DataFrame(peers)
        same = every[::PEER_STRIDE]
        pulse_like = real_pairs(PULSE_COUNT, pulse_like=True)
        pulses = [pulses_kept(pulse_like, target_of) for target_of in (lambda _: TARGET, own_shape)]

    found = (
        f"{accuracy(same)}. reqpy-M: {accuracy(peer)}. Ours on {len(every)} pairs, in {every['cpu'].sum():.0f} s: "
        f"{accuracy(every)}. Of pulses, {pulses[0]}; with a target of their own shape, {pulses[1]}"
    )
    times = Times(same["cpu"].sum(), peer["cpu"].sum())
    yield Row(f"Matching the RotD100 of {len(peer)} pairs, in CPU time", "reqpy-M", times, found)
