"""The columns of PEER's NGA flatfiles and search results."""

from dataclasses import replace

from bayes_gm.io.tables.cells import column_key
from bayes_gm.io.tables.names import missing, name_key
from bayes_gm.io.tables.rows import Row

ALIASES = {
    "file": ("file_name_horizontal_1", "horizontal_1_acc_filename", "filename", "file_name"),
    "second_file": ("file_name_horizontal_2", "horizontal_2_acc_filename"),
    "event_id": ("eqid", "earthquake_name"),
    "record_id": ("record_sequence_number", "rsn"),
    "magnitude": ("earthquake_magnitude", "mw"),
    "rrup_km": ("clstd_km", "rrup"),
    "rjb_km": ("joyner_boore_dist_km", "rjb"),
    "vs30_m_s": ("vs30_m_s_selected_for_analysis", "preferred_vs30_m_s", "vs30_m_sec", "vs30"),
    "station": ("station_name",),
    "rake_class": ("mechanism_based_on_rake_angle",),
    "lowest_usable_hz": (
        "lowest_usable_freq_h1_hz",
        "lowest_usable_freq_ave_component_hz",
        "lowest_useable_frequency_hz",
        "lowest_usable_frequency_hz",
        "lowest_usable_freq_hz",
    ),
    "second_lowest_hz": ("lowest_usable_freq_h2_hz", "lowest_usable_freq_h2_h2"),  # the second is PEER's own slip
}
EXTRA_COLUMNS = ("second_file", "rake_class", "second_lowest_hz")
_RAKE_CLASSES = {"0": "strike-slip", "1": "normal", "2": "reverse", "3": "reverse-oblique", "4": "normal-oblique"}


def with_mechanism(row: Row) -> Row:
    if missing(row.text("mechanism")) and not missing(code := row.text("rake_class")):
        row.cells["mechanism"] = _RAKE_CLASSES.get(code.replace(",", ".").removesuffix(".0"), code)
    return row


def components(row: Row) -> list[Row]:
    """A row for each horizontal that a PEER row names. They share a record, even if the table numbers none."""
    row = with_mechanism(row)
    if "second_file" not in row.cells:
        return [row]
    if missing(row.text("record_id")):
        row.cells["record_id"] = f"line {row.line}"
    keys = {column_key(name): text for name, text in row.cells.items()}
    if "year" in keys and row.name("event_id") and not name_key(row.text("event_id")).isdigit():
        row.cells["event_id"] += f" {keys['year']}"  # names repeat
    lowest = row.cells.get("second_lowest_hz", row.text("lowest_usable_hz"))
    second_cells = row.cells | {"file": row.text("second_file"), "lowest_usable_hz": lowest}
    second = replace(row, cells=second_cells, problems=row.problems.copy())
    return [component for component in (row, second) if not missing(component.text("file"))] or [row]


def downloaded_name(row: Row) -> str:
    """The flatfile's HELENA.A\\A-HMC180.AT2 is downloaded as RSN1_HELENA.A_A-HMC180.AT2."""
    return f"RSN{row.text('record_id')}_" + row.text("file").replace("\\", "_").replace("/", "_")
