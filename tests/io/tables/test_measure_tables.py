import numpy as np
import pandas as pd
import pytest
from synthetic_tables import G, flatfile

import bayes_gm as gm
from bayes_gm.population.measure_grid import MEASURES
from bayes_gm.results.forecast import Seen
from bayes_gm.workflows.calibration.identities import identify
from bayes_gm.workflows.calibration.measure_rows import at_periods, grid_values, table_rows
from bayes_gm.workflows.calibration.sources import gather

OWN = flatfile(2, 4)[["event_id", "station", "magnitude", "rrup_km", "vs30_m_s", "pga_g", "psa_g_0.2", "psa_g_1"]]
ACCELERATIONS = OWN.columns[-3:]
AGENCIES = {
    "ESM": (
        G,
        ["event_id", "station_code", "Mw", "rup_dist", "vs30_m_sec", "rotD50_pga", "rotD50_T0_200", "rotD50_T1_000"],
        {"fm_type_code": "NF", "network_code": "IT", "ev_nation_code": "IT", "U_hp": 0.1, "V_hp": 0.2, "U_T0_200": 1.0},
    ),
    "NGA-West2": (
        1,
        [
            "EQID",
            "Station Name",
            "Earthquake Magnitude",
            "ClstD (km)",
            "Vs30 (m/s) selected for analysis",
            "PGA (g)",
            "T0.200S",
            "T1.000S",
        ],
        {
            "Record Sequence Number": range(8),
            "File Name (Horizontal 1)": "A\\B.AT2",
            "Owner": "CGS",
            "PGV (cm/sec)": -999,
        },
    ),
    "gmprocess 1": (
        100,
        [
            "EarthquakeId",
            "StationCode",
            "EarthquakeMagnitude",
            "RuptureDistance",
            "Measured_VS30",
            "PGA",
            "SA(0.200)",
            "SA(1.000)",
        ],
        {"EarthquakeLatitude": 35.7, "Network": "CI", "Highpass": 0.1, "SourceFile": "a.mseed"},
    ),
    "gmprocess 2": (
        100,
        [
            "EarthquakeId",
            "StationCode",
            "EarthquakeMagnitude",
            "RuptureDistance",
            "Vs30",
            "PGA",
            "PSA(T=0.2000, D=0.050)",
            "PSA(T=1.0000, D=0.050)",
        ],
        {"EarthquakeLatitude": 35.7, "Network": "CI", "H1Highpass": 0.1, "PSA(T=1.0000, D=0.100)": 1.0},
    ),
    "other units": (G / 100, [*OWN.columns[:5], "PGA (m/s2)", "psa_m_s2_0.2", "SA(1.0s) [m/s^2]"], {}),
}


def rows_of(table, horizontal="rotd50", skip_bad=False):
    return table_rows(table, horizontal, skip_bad).rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agency", AGENCIES)
def test_an_agencys_names_and_units_give_the_same_measures(agency, tmp_path):
    factor, names, others = AGENCIES[agency]
    table = OWN.assign(**OWN[ACCELERATIONS] * factor).set_axis(names, axis=1).assign(**others)
    table.to_csv(tmp_path / "table.csv", sep=";" if agency == "ESM" else ",", index=False)
    given = gather(tmp_path / "table.csv", "rotd50", False)
    values = grid_values(given.tables[0])
    assert not given.waveforms and np.isfinite(values).sum() == 3 * len(OWN)
    np.testing.assert_allclose(
        values[:, [MEASURES.index(name) for name in ("pga", "psa_0.2", "psa_1")]], np.log(G * OWN[ACCELERATIONS])
    )


@pytest.mark.parametrize(
    ("heading", "factor", "cause"),
    [
        ("psa_furlong_1", 1, "'psa_furlong_1' has the unknown unit 'furlong'"),
        ("psa_1", 1, "'psa_1' does not state its unit"),
        ("psa_g_1", G, "'psa_g_1' lies about .* times above"),
        ("psa_g_1", G / 100, "'psa_g_1' lies about .* times above"),
        ("psa_cm_s2_1", 1, "'psa_cm_s2_1' lies about .* times below"),
    ],
)
def test_a_bad_unit_names_its_column(heading, factor, cause):
    with pytest.raises(gm.InputError, match=cause):
        rows_of(OWN.drop(columns="psa_g_1").assign(**{heading: factor * OWN["psa_g_1"]}))


def test_blank_cells_are_kept_and_useless_rows_are_counted():
    table = OWN.assign(
        rjb_km=OWN["rrup_km"] - 1, lowest_usable_hz=[0.1] * 7 + [2.0], tectonic_class=["slab"] + [""] * 7
    )
    table.loc[1, "vs30_m_s"] = table.loc[2, ACCELERATIONS] = table.loc[3, "rrup_km"] = table.loc[4, "pga_g"] = np.nan
    with pytest.warns(
        gm.GroundMotionWarning,
        match="1 row of earthquakes that are not shallow crustal; 1 row without Vs30; 1 row without a usable",
    ):
        rows = rows_of(table)
    assert rows["line"].tolist() == [5, 6, 7, 8, 9] and rows["rjb_km"][0] < rows["rrup_km"][0] < rows["rjb_km"][0] + 8
    assert np.isfinite(grid_values(rows)).sum(1).tolist() == [3, 2, 3, 3, 2]


def test_a_bad_cell_is_an_error_unless_it_may_be_skipped():
    table = OWN.astype({"pga_g": object})
    table.loc[2, "pga_g"], table.loc[5, "psa_g_1"] = "high", -0.1
    with pytest.raises(
        gm.InputError, match=r"(?s)line 4: pga_g 'high' is not a number.*line 7: psa_g_1 '-0.1' is impossible"
    ):
        rows_of(table)
    with pytest.warns(gm.GroundMotionWarning, match="line 4"):
        assert len(rows_of(table, skip_bad=True)) == 6


def test_only_close_periods_are_interpolated():
    rows = pd.DataFrame({"psa_0.8": [0.0, 0.0], "psa_1.25": [2.0, np.nan], "psa_4": [5.0, 5.0]})
    np.testing.assert_allclose(at_periods(rows, np.array([1, 2, 4])), [[1, np.nan, 5], [np.nan, np.nan, 5]])
    with pytest.warns(gm.GroundMotionWarning, match="for lack of a period close by: psa_g_4"):
        rows_of(OWN.assign(psa_g_4=OWN["psa_g_1"] / 10))


def test_rotd100_is_brought_to_rotd50():
    gap = rows_of(OWN)["psa_1"] - rows_of(OWN, "rotd100")["psa_1"]
    np.testing.assert_allclose(np.exp(gap), 1.241, atol=0.01)  # Shahi and Baker (2014)


def test_a_record_in_two_catalogues_counts_once_and_namesakes_stay_apart():
    first = OWN.assign(
        year=2000,
        hypo_lat=40.0,
        hypo_lon=10.0,
        station_lat=40 + np.arange(8) % 4 / 10,
        station_lon=10.5,
        region="north",
    )
    again = first[:4].assign(
        event_id="other id", station=list("abcd"), station_lat=first["station_lat"] + 0.01, pga_g=1.05 * first["pga_g"]
    )
    far_away = first[4:].assign(hypo_lat=-40.0, station_lat=-40.0 - np.arange(4), region="south")
    with pytest.warns(gm.GroundMotionWarning, match="in two tables|4 rows repeat"):
        rows, seen = identify([rows_of(table) for table in (first, again, far_away)], Seen.nothing())
    assert len(rows) == 12 and list(seen.events.index) == ["quake 0-0", "quake 0-1", "quake 0-1 (2)"]
    assert len(seen.stations) == 8
    with pytest.warns(gm.GroundMotionWarning, match="already seen 4"):
        assert identify([rows_of(again)], seen).rows.empty


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_shared_flatfiles_lose_their_known_duplicates(shared_data):
    tables = gather(
        [shared_data / "flatfiles" / f"{name}.csv.gz" for name in ("nga_west2", "italy", "new_zealand")],
        "rotd50",
        False,
    ).tables
    assert 300 < sum(map(len, tables)) - len(identify(tables, Seen.nothing()).rows) < 400  # about 355, by their notes
