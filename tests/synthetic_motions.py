"""Short motions of modulated noise, and their flatfile."""

import numpy as np
import pandas as pd
from scipy import signal

import bayes_gm as gm

DT = 0.01


def noise_pair(random, rough=False, npts=1500):
    """Two components in cm/s^2. Rough ones are polarised, and come in bursts."""
    time = np.arange(npts) * DT
    band = signal.butter(2, [0.5, 8], "bandpass", fs=1 / DT, output="sos")
    rise = random.uniform(1.5, 2.5)
    pair = 100 * signal.sosfilt(band, random.normal(size=(2, npts))) * (time / rise) ** 2 * np.exp(-2 * time / rise)
    if rough:
        bursts = np.exp(np.sin(2 * np.pi * (0.7 * time + random.random())))
        pair = np.array([[1, 0], [0.8, 0.4]]) @ pair * bursts
    return 10 * pair


def scenario_rows(records, events):
    random, event = np.random.default_rng(0), np.arange(records) % events
    columns = {
        "event_id": [f"quake {number}" for number in event],
        "record_id": np.arange(records),
        "magnitude": np.linspace(5, 5.8, events).round(2)[event],
        "rrup_km": random.uniform(10, 20, records).round(1),
        "vs30_m_s": random.uniform(400, 700, records).round(),
    }
    return pd.DataFrame(columns)


def write_flatfile(folder, records, events, components=("H1", "H2")):
    random, rows = np.random.default_rng(0), []
    for scenario in scenario_rows(records, events).to_dict("records"):
        for component in components:
            name = f"r{scenario['record_id']}_{component}.AT2"
            at_rest = np.gradient(noise_pair(random)[0])
            gm.write_record(gm.Record(at_rest, DT), folder / name, "at2")
            rows.append({"file": name, "component": component, **scenario})
    pd.DataFrame(rows).to_csv(folder / "flatfile.csv", index=False)
    return folder / "flatfile.csv"
