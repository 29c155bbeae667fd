"""The files that go with exported records: scripts for OpenSees, and StationXML for miniSEED."""

import io
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from bayes_gm.errors import import_extra
from bayes_gm.io.exports.writers import SEED_CODES, VERTICAL_CODE, printable

Parts = dict[str, dict[str, str]]  # for "site" and "component": each label, and its part of a file's name

_TEMPLATES = Path(__file__).parent / "templates"
_CM_PER_M = 100.0
_UPWARD_DIP = -90  # degrees; SEED counts them down from the horizontal


class Orientation(NamedTuple):
    """Of a component, in every record of a suite."""

    vertical: bool
    azimuth: float | None  # in degrees clockwise from north; None if it is unknown, or differs between records


def opensees_scripts(dt: float, first_record: int, parts: Parts, orientations: list[Orientation]) -> dict[str, bytes]:
    """Labels go in as escaped literals, so that none can end its string."""
    labelled = dict(zip(parts.get("component", {}), orientations, strict=False))
    vertical = next((label for label, each in labelled.items() if each.vertical), "")
    azimuths = {label: each.azimuth for label, each in labelled.items() if each.azimuth is not None}
    scripts = {}
    for language, literal, text in (("py", ascii, ascii), ("tcl", _tcl_pairs, _tcl_string)):
        values = {
            "DT": repr(dt),
            "RECORD": str(first_record),
            "SITES": literal(parts.get("site", {})),
            "COMPONENTS": literal(parts.get("component", {})),
            "VERTICAL": text(vertical),
            "AZIMUTHS": literal(azimuths),
        }
        name = f"ground_motions.{language}"
        scripts[name] = _filled(_TEMPLATES / f"{name}.txt", values).encode()
    return scripts


def _filled(template: Path, values: dict[str, str]) -> str:
    """The template, with each @NAME@ replaced."""
    return re.sub(r"@([A-Z]+)@", lambda mark: values[mark[1]], template.read_text(encoding="utf-8"))


def _tcl_pairs(pairs: Mapping[str, str | float]) -> str:
    words = (word for pair in pairs.items() for word in pair)
    return " ".join(_tcl_string(word) if isinstance(word, str) else repr(word) for word in words)


def _tcl_string(text: str) -> str:
    """All but ASCII letters and digits are escaped, as the UTF-16 code units that Tcl works with."""
    letters = []
    for (code,) in struct.iter_unpack(">H", text.encode("utf-16-be", "replace")):
        letter = chr(code)
        letters.append(letter if letter.isascii() and letter.isalnum() else f"\\u{code:04x}")
    return '"' + "".join(letters) + '"'


def seed_codes(site: int, component: int, vertical: bool = False) -> dict[str, str]:
    return SEED_CODES | {"station": f"S{site:04d}", "channel": VERTICAL_CODE if vertical else f"HN{component + 1}"}


def station_xml(dt: float, parts: Parts, orientations: list[Orientation]) -> bytes:
    """It states the unit, which miniSEED cannot: 100 to the m/s^2. The stations have no real place."""
    inventory = import_extra("obspy.core.inventory", "obspy")
    sensitivity = inventory.InstrumentSensitivity(_CM_PER_M, 1.0, "M/S**2", "COUNTS")
    response = inventory.Response(instrument_sensitivity=sensitivity)
    stations = []
    for site, name in enumerate(parts.get("site", ["site"])):
        channels = []
        for component, (vertical, azimuth) in enumerate(orientations):
            code = seed_codes(site, component, vertical)["channel"]
            angles = {"azimuth": 0, "dip": _UPWARD_DIP} if vertical else {"azimuth": azimuth, "dip": 0}
            channels.append(inventory.Channel(code, "", 0, 0, 0, 0, **angles, sample_rate=1 / dt, response=response))
        code = seed_codes(site, 0)["station"]
        stations.append(inventory.Station(code, 0, 0, 0, channels, site=inventory.Site(printable(name))))
    content = io.BytesIO()
    network = inventory.Network(SEED_CODES["network"], stations)
    inventory.Inventory([network], "bayes-gm", module="bayes-gm", module_uri=None).write(content, "STATIONXML")
    return content.getvalue()
