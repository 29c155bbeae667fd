"""The columns of each kind of table, and the other spellings that people and agencies give them."""

from bayes_gm.io.tables import agencies, peer
from bayes_gm.io.tables.columns import Columns
from bayes_gm.io.tables.measure_headings import names_a_measure

SCENARIO_COLUMNS = ("magnitude", "rrup_km", "vs30_m_s")
GEOMETRY = ("ruptured_km", "rupture_angle_deg", "strike_deg")  # what a scenario may say of its rupture
IDENTIFIERS = ("scenario_id", "scenario_name")  # what a user calls a scenario; they change no record
_PLACE = ("station", "east_m", "north_m")
OPTIONAL_NUMBERS = ("dt_s", "lowest_usable_hz", "highest_usable_hz")
_READING = ("units", "channel", "inventory")
_COMMON_ALIASES = {
    "file": ("record_file", "file_path"),
    "event_id": ("event", "earthquake_id", "earthquake", "evid"),
    "magnitude": ("moment_magnitude", "magnitude_mw", "mag", "m"),
    "rrup_km": ("rupture_distance", "rupture_distance_km", "rup_dist", "dist_rup", "clstd"),
    "rjb_km": ("joyner_boore_distance", "joyner_boore_distance_km", "jb_dist", "dist_jb"),
    "vs30_m_s": ("vs30_mps",),
    "mechanism": (
        "fault_type",
        "style_of_faulting",
        "faulting_style",
        "fault_style",
        "fault_mechanism",
        "focal_mechanism",
        "type_of_faulting",
        "faulting",
        "mech",
        "sof",
    ),
    "station": ("station_code", "site_code", "station_id", "site_name", "site_id"),
    "units": ("unit",),
    "dt_s": ("dt", "dt_sec", "time_step", "time_step_s"),
    "component": ("comp",),
    "east_m": ("east", "easting", "easting_m"),
    "north_m": ("north", "northing", "northing_m"),
}
_ALIASES = {
    name: (*peer.ALIASES.get(name, ()), *_COMMON_ALIASES.get(name, ())) for name in peer.ALIASES | _COMMON_ALIASES
}
_PLACE_ALIASES = _ALIASES | {"station": (*_ALIASES["station"], "site", "support", "name")}
# What catalogues say about a record or its place, besides what a fit needs.
_OF_PLACE = ("lat", "lon", "latitude", "longitude", "station_lat", "station_lon", "coords_from", "name", "network")
_OF_RECORD = (
    *_OF_PLACE,
    "event_name",
    "earthquake_name",
    "station_name",
    "year",
    "date",
    "origin_time",
    "country",
    "hypo_lat",
    "hypo_lon",
    "azimuth_deg",
    "npts",
    "format",
    "pga_g",
    "pgv_cm_s",
    "pgd_cm",
    "in_model_range",
    "pulse",
    "pulse_period_s",
    "xcorr_lag_s",
    "xcorr_peak",
    "line",
    "file_name_vertical",
    "vertical_acc_filename",
)
_NO_FILE = {"file": "add a column `file` with the path of each record's file, as the table alone holds no waveforms"}
_OF_MOTION = ("record_id", "mechanism", "rjb_km", "station", "region", "network", "component")
_RJB_FOR_RRUP = {"rrup_km": "rjb_km"}

FLATFILE = Columns(
    required=("file", "event_id", *SCENARIO_COLUMNS),
    optional=(*_OF_MOTION, *_READING, *OPTIONAL_NUMBERS, *peer.EXTRA_COLUMNS),
    aliases=_ALIASES,
    dialects=agencies.DIALECTS,
    descriptive=(*_OF_RECORD, "path"),
    advice=_NO_FILE,
    stand_ins=_RJB_FOR_RRUP,
    is_expected=lambda heading, _: names_a_measure(heading),
)
SCENARIOS = Columns(
    required=SCENARIO_COLUMNS,
    optional=("rjb_km", "mechanism", "event_id", "region", "station", "network", "rake_class", *GEOMETRY, *IDENTIFIERS),
    aliases=_ALIASES | {"scenario_id": ("scenario", "case", "id"), "scenario_name": ("name", "label")},
    dialects=agencies.DIALECTS,
    descriptive=("name", "scenario", "case"),
    stand_ins=_RJB_FOR_RRUP,
)
STATIONS = Columns(
    required=(*_PLACE, "file"),
    optional=("component", *_READING, "dt_s"),
    aliases=_PLACE_ALIASES,
    descriptive=(*_OF_RECORD, *SCENARIO_COLUMNS, "record_id", "event_id", "region", "rjb_km", "path"),
    advice=_NO_FILE,
)
SITES = Columns(required=_PLACE, aliases=_PLACE_ALIASES, descriptive=_OF_PLACE, also=STATIONS)
