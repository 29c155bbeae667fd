"""The columns of a table of measures, besides the measures themselves."""

import re
from dataclasses import replace

from bayes_gm.io.tables import agencies
from bayes_gm.io.tables.catalogue_columns import FLATFILE
from bayes_gm.io.tables.columns import Aliases
from bayes_gm.io.tables.measure_headings import GMPROCESS_MARK, names_a_measure

PLACE_NUMBERS = ("year", "hypo_lat", "hypo_lon", "station_lat", "station_lon")
PEER_MARK = "record_sequence_number"
_ALIASES = {
    "hypo_lat": ("hypocenter_latitude_deg", "ev_latitude", "earthquakelatitude", "event_lat"),
    "hypo_lon": ("hypocenter_longitude_deg", "ev_longitude", "earthquakelongitude", "event_lon"),
    "hypo_depth_km": ("hypocenter_depth_km", "ev_depth_km", "earthquakedepth"),
    "station_lat": ("station_latitude", "st_latitude"),
    "station_lon": ("station_longitude", "st_longitude"),
    "origin_time": ("event_time", "earthquaketime"),
    "tectonic_class": ("tectclass",),
    "sensor_depth_m": (),
}
# What stands in for a blank cell in an agency's own table.
_OF_AGENCIES: dict[str, Aliases] = {
    agencies.ESM: {
        "other_magnitude": ("emec_mw",),
        "epicentral_km": ("epi_dist",),
        "other_vs30": ("vs30_m_sec_wa",),
        "first_corner_hz": ("u_hp",),
        "second_corner_hz": ("v_hp",),
        "nation": ("ev_nation_code",),
    },
    GMPROCESS_MARK: {
        "vs30_m_s": ("measured_vs30", "vs30", "vs30_m_s", "vs30_mps_ca_map", "vs30_mps_slope"),
        "other_vs30": ("vs30_mps_slope",),
        "mapped_vs30": ("vs30_mps_ca_map",),
        "first_corner_hz": ("h1highpass", "highpass"),
        "second_corner_hz": ("h2highpass",),
    },
    PEER_MARK: {"lowest_usable_hz": ("lowest_usable_freq_ave_component_hz",)},
}
_STAND_INS = tuple(
    dict.fromkeys(name for names in _OF_AGENCIES.values() for name in names if name not in FLATFILE.known)
)
# Geometry, other components and notes on quality, which flatfiles carry and no predictor uses.
_DESCRIPTION = re.compile(
    r".*_(deg|alt|quality|known|trigger|pulse|id)|(dir|pulse|psa|pga|pgv|d5_[79]5|arias|z1|z2p5)_.*"
    r"|(repi|rhyp|rx|ry0?|ztor|width|length)_km|site_period_s|lowest_usable_v_hz"
)

MEASURES = replace(
    FLATFILE,
    required=tuple(name for name in FLATFILE.required if name != "file"),
    optional=(*FLATFILE.optional, "file", "year", *_ALIASES, *_STAND_INS),
    aliases={**FLATFILE.aliases, **_ALIASES},
    dialects={
        mark: {**agencies.DIALECTS.get(mark, {}), **_OF_AGENCIES.get(mark, {})}
        for mark in (*agencies.DIALECTS, *_OF_AGENCIES)
    },
    advice={"vs30_m_s": "add a column vs30_m_s with each station's Vs30"},
    is_expected=lambda heading, key: names_a_measure(heading) or bool(_DESCRIPTION.fullmatch(key)),
    whole_dialects=tuple(_OF_AGENCIES),
)
