"""The columns and mechanism codes of the New Zealand (NZSMD), European (ESM), GEM (SMTK) and gmprocess flatfiles."""

from bayes_gm.io.tables.columns import Aliases
from bayes_gm.io.tables.measure_headings import GMPROCESS_MARK
from bayes_gm.io.tables.rows import Row

# Each agency's table is known by a column that only it has.
_NZSMD, ESM, _SMTK = "cuspid", "fm_type_code", "hypocenter_depth"
DIALECTS: dict[str, Aliases] = {
    _NZSMD: {
        "event_id": ("cuspid",),
        "record_id": ("record",),
        "lowest_usable_hz": ("fmin",),
        "highest_usable_hz": ("fmax",),
    },
    ESM: {"mechanism": ("fm_type_code",), "network": ("network_code",)},
    GMPROCESS_MARK: {"rrup_km": ("rupturedistance",), "station": ("stationcode",)},
    _SMTK: {
        "station": ("station_id",),
        "lowest_usable_hz": ("lowest_usable_frequency_avg", "lowest_usable_frequency_h1"),
        "highest_usable_hz": ("highest_usable_frequency_avg", "highest_usable_frequency_h1"),
    },
}
# The regimes of the World Stress Map. Elsewhere NS may mean normal slip, and O does not say which way a fault moved.
_REGIMES = {"NS": "normal-oblique", "TS": "reverse-oblique", "O": "unknown"}
_MECHANISMS = {_NZSMD: {"O": "reverse-oblique"}, ESM: _REGIMES, _SMTK: _REGIMES}


def translated(row: Row) -> Row:
    """The row, with its agency's codes in this project's words."""
    if mechanism := _MECHANISMS.get(row.dialect, {}).get(row.text("mechanism").upper()):
        row.cells["mechanism"] = mechanism
    if (
        row.dialect in (ESM, GMPROCESS_MARK) and row.name("network") and row.name("station")
    ):  # networks reuse each other's codes
        row.cells["station"] = f"{row.text('network')}.{row.text('station')}"
    return row


def region_of(row: Row) -> str:
    """What an agency's table implies."""
    if row.dialect == ESM:
        return "italy" if row.text("nation").upper() == "IT" else "europe"
    return "new-zealand" if row.dialect == _NZSMD else ""
