"""Decide which earthquakes, stations and records of several tables, and of the prior, are the same."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

from bayes_gm.errors import counted
from bayes_gm.io.tables.names import name_key
from bayes_gm.population.measure_grid import PGA
from bayes_gm.results.forecast import EVENT_FACTS, STATION_FACTS, Seen, by_key
from bayes_gm.workflows.calibration.measure_rows import grid_values
from bayes_gm.workflows.checks import some_of, warn

_EARTH_KM = 6371.0
_SAME_MAGNITUDE, _NEAR_MAGNITUDE = 0.051, 0.5  # a rounding to tenths; two catalogues
_NEAR_EPICENTRE_KM, _NEAR_STATION_KM, _SAME_SITE_KM = 50.0, 15.0, 0.15
_SAME_VS30 = 0.1  # in its logarithm
# Of one record in two catalogues: older ones place stations loosely, and each filters in its own way.
_TWIN_KM, _TWIN_PGA, _TWIN_SHARE = 3.0, 0.15, 0.6


class Identified(NamedTuple):
    """The new rows, each once and under its final names, and all that is known with them."""

    rows: pd.DataFrame
    seen: Seen


def identify(tables: Sequence[pd.DataFrame], before: Seen) -> Identified:
    """Each table's rows take the names that the prior, or an earlier table, gave their earthquakes and stations."""
    events, stations = before.events, before.stations
    named: list[pd.DataFrame] = []
    for table in tables:
        table = _without_copies(table.assign(_pga=grid_values(table)[:, PGA]))
        twin_events, twin_stations = _twins(table, pd.concat(named, ignore_index=True)) if named else ({}, {})
        table, stations = _name_stations(table, stations, twin_stations)
        table, events = _name_events(table, events, twin_events)
        named.append(table)

    rows = pd.concat(named, ignore_index=True).drop(columns="_pga")
    marks, is_old = _marks(rows), is_seen(rows, before)
    if is_old.any():
        warn(f"the prior has already seen {is_old.sum():,} of these records, which count once")
    fullest_first = np.argsort(-np.isfinite(grid_values(rows)).sum(1), kind="stable")
    is_repeat = marks.iloc[fullest_first].apply(pd.Series.duplicated).any(axis=1).sort_index().to_numpy() & ~is_old
    if repeats := is_repeat.sum() + sum(map(len, tables)) - len(rows):
        warn(
            f"{counted(int(repeats), 'row repeats', 'rows repeat')} another's earthquake and station; the fullest counts"
        )
    rows = rows[~is_old & ~is_repeat].reset_index(drop=True)

    # Where one catalogue leaves an earthquake's region blank, the other's holds.
    regions = rows["event_id"].map(events["region"])
    rows["region"] = rows["region"].where(rows["region"] != "", regions)
    return Identified(rows, Seen(events, stations, np.union1d(before.records, marks)))


def is_seen(rows: pd.DataFrame, seen: Seen) -> Bool[np.ndarray, " rows"]:
    """For rows that name their earthquakes and stations as ``seen`` does."""
    return np.asarray(np.isin(_marks(rows), seen.records).any(1))


def _marks(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"by_event": fingerprints(rows), "by_record": _record_fingerprints(rows)})


def fingerprints(rows: pd.DataFrame) -> Int[np.ndarray, " rows"]:
    """A hash of each row's earthquake and station. Where that has no name, its distance and Vs30 stand for it."""
    places = (f"{rrup:.1f} {vs30:.0f}" for rrup, vs30 in zip(rows["rrup_km"], rows["vs30_m_s"], strict=True))
    texts = (
        f"{event}\n{name or place}"
        for event, name, place in zip(rows["event_id"], rows["station"], places, strict=True)
    )
    return text_hashes(texts)


def _record_fingerprints(rows: pd.DataFrame) -> Int[np.ndarray, " rows"]:
    """Copies of one catalogue may name an earthquake differently, and still agree on a record's id, station and magnitude."""
    named = zip(rows["record_id"], rows["station"], rows["magnitude"], strict=True)
    hashes = text_hashes(f"{name_key(record)}\n{station}\n{magnitude:.2f}" for record, station, magnitude in named)
    return np.where((rows["record_id"] != "") & (rows["station"] != ""), hashes, fingerprints(rows))


def text_hashes(texts: Iterable[str]) -> Int[np.ndarray, " texts"]:
    return np.frombuffer(b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts), "<i8")


def _without_copies(table: pd.DataFrame) -> pd.DataFrame:
    """A spectrum that an earthquake has twice is one record, whatever its station is called."""
    spectra = table.filter(like="psa_")
    is_copy = spectra.assign(event=table["event_id"]).duplicated() & (spectra.notna().sum(axis=1) > 2)
    return table[~is_copy].reset_index(drop=True)


def _name_stations(
    table: pd.DataFrame, known: pd.DataFrame, twins: dict[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    given = _facts(table[table["station"] != ""], "station", STATION_FACTS)
    sites, new_sites = (_positions(facts, "station") for facts in (known, given))
    located = np.flatnonzero(np.isfinite(sites[:, 0]))
    tree, namesakes = KDTree(sites[located]), by_key(known)
    vs30, regions = known["vs30_m_s"].to_numpy(), known["region"].to_numpy()

    names = dict(twins)
    for station, site in zip(given.itertuples(), new_sites, strict=True):
        same = []
        for other in namesakes[station.key]:
            apart = np.linalg.norm(sites[other] - site)
            if station.region and regions[other]:
                alike = station.region == regions[other]
            else:
                alike = abs(np.log(station.vs30_m_s / vs30[other])) < _SAME_VS30
            same += [other] * bool(alike if np.isnan(apart) else apart < _NEAR_STATION_KM)
        if not same and np.isfinite(site[0]):
            apart, nearest = tree.query(site)
            same = [located[nearest]] if apart < _SAME_SITE_KM else []
        if same:
            names.setdefault(station.Index, known.index[same[0]])
    return _renamed(table, "station", given, known, names)


def _name_events(table: pd.DataFrame, known: pd.DataFrame, twins: dict[str, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    given = _facts(table, "event_id", EVENT_FACTS)
    places, namesakes = _positions(known, "hypo"), by_key(known)
    names = dict(twins)
    for event, place in zip(given.itertuples(), _positions(given, "hypo"), strict=True):
        for other in namesakes[event.key]:
            apart, region = np.linalg.norm(places[other] - place), known["region"].iloc[other]
            gap = abs(event.magnitude - known["magnitude"].iloc[other])
            alike = gap < _SAME_MAGNITUDE and (event.region == region or "" in (event.region, region))
            if alike if np.isnan(apart) else apart < _NEAR_EPICENTRE_KM and gap < _NEAR_MAGNITUDE:
                names.setdefault(event.Index, known.index[other])
    if twins:
        pairs = some_of([f"{new} = {old}" for new, old in twins.items()])
        warn(f"{counted(len(twins), 'earthquake is', 'earthquakes are')} in two tables, by their records: {pairs}")
    return _renamed(table, "event_id", given, known, names)


def _twins(table: pd.DataFrame, earlier: pd.DataFrame) -> tuple[dict[str, str], dict[str, str]]:
    """The earlier names of earthquakes whose records at common sites mostly have the same PGA, and of those sites."""
    numbers = ["year", "magnitude", "hypo_lat", "hypo_lon", "station_lat", "station_lon", "_pga"]
    new, old = (rows[["event_id", "station", *numbers]].dropna() for rows in (table, earlier))
    # The year is a fourth coordinate, so that only records of one year are close.
    trees = [KDTree(np.c_[_positions(rows, "station"), 2 * _TWIN_KM * rows["year"]]) for rows in (new, old)]
    close = trees[0].sparse_distance_matrix(trees[1], _TWIN_KM, output_type="ndarray")
    new, old = new.iloc[close["i"]].reset_index(drop=True), old.iloc[close["j"]].reset_index(drop=True)
    pairs = new.join(old.add_suffix("_old")).assign(row=close["i"], apart=close["v"])
    pairs["is_twin"] = (new["_pga"] - old["_pga"]).abs() < _TWIN_PGA
    is_near = np.linalg.norm(_positions(new, "hypo") - _positions(old, "hypo"), axis=1) < _NEAR_EPICENTRE_KM
    pairs = pairs[is_near & ((new["magnitude"] - old["magnitude"]).abs() < _NEAR_MAGNITUDE)]

    by_row = pairs.groupby(["event_id", "event_id_old", "row"])["is_twin"].any()
    votes = by_row.groupby(["event_id", "event_id_old"]).agg(["sum", "mean"]).reset_index()
    events = _one_to_one(
        votes[votes["mean"] > _TWIN_SHARE].sort_values("sum", ascending=False, kind="stable"), "event_id"
    )
    records = pairs[pairs["is_twin"] & (pairs["event_id"].map(events) == pairs["event_id_old"])]
    records = records[(records["station"] != "") & (records["station_old"] != "")]
    return events, _one_to_one(records.sort_values("apart", kind="stable"), "station")


def _one_to_one(best_first: pd.DataFrame, column: str) -> dict[str, str]:
    chosen = best_first.drop_duplicates(column).drop_duplicates(f"{column}_old")
    return dict(zip(chosen[column], chosen[f"{column}_old"], strict=True))


def _facts(table: pd.DataFrame, column: str, facts: Sequence[str]) -> pd.DataFrame:
    """A row for each name. Its region is that of most of its rows."""
    given = table.groupby(column, sort=False)[[fact for fact in facts if fact not in ("key", "region")]].median()
    counts = table[table["region"] != ""].value_counts([column, "region"], sort=False).sort_values(kind="stable")
    regions = dict(counts.index.tolist())
    return given.assign(
        key=[name_key(name) for name in given.index], region=[regions.get(name, "") for name in given.index]
    )


def _renamed(
    table: pd.DataFrame, column: str, given: pd.DataFrame, known: pd.DataFrame, names: dict[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table under its final names, and ``known`` with the new ones. A namesake gets a number."""
    keys = known["key"].to_dict()
    for name, old in names.items():
        keys[old] = " ".join(dict.fromkeys([*keys[old].split(), name_key(name)]))
    known = known.assign(key=list(keys.values()))
    new = given[~given.index.isin(list(names))]
    taken = {*known.index, *new.index}
    for name in new.index.intersection(known.index):
        names[name] = next(
            f"{name} ({number})" for number in range(2, len(taken) + 3) if f"{name} ({number})" not in taken
        )
        taken.add(names[name])
    new = new.rename(index=names)[known.columns]
    table = table.assign(**{column: [names.get(name, name) for name in table[column]]})
    return table, pd.concat([known, new]) if len(known) else new


def _positions(table: pd.DataFrame, prefix: str) -> Float[np.ndarray, "rows 3"]:
    """In km from the Earth's centre, and NaN where they are not known."""
    latitude, longitude = np.deg2rad(table[[f"{prefix}_lat", f"{prefix}_lon"]].to_numpy(float)).T
    directions = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return _EARTH_KM * np.column_stack(directions)
