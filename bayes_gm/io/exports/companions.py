"""The files that go with exported records: scripts for OpenSees, and StationXML for miniSEED."""

import io
import re
from pathlib import Path

from bayes_gm.errors import import_extra
from bayes_gm.io.exports.writers import SEED_CODES

Parts = dict[str, dict[str, str]]  # for "site" and "component": each label, and its part of a file's name


def opensees_scripts(dt: float, first_record: int, parts: Parts) -> dict[str, bytes]:
    """Labels go in as escaped literals, so that none can end its string."""

    def tcl(text: str) -> str:
        units = (int(code, 16) for code in text.encode("utf-16-be", "replace").hex(" ", 2).split())
        return (
            '"' + "".join(chr(unit) if unit < 128 and chr(unit).isalnum() else f"\\u{unit:04x}" for unit in units) + '"'
        )

    def script(language: str) -> bytes:
        values = {"DT": repr(dt), "RECORD": str(first_record)}
        for axis in ("site", "component"):
            own = parts.get(axis, {})
            words = " ".join(tcl(word) for pair in own.items() for word in pair)
            values[f"{axis.upper()}S"] = ascii(own) if language == "py" else words
        template = (Path(__file__).parent / "templates" / f"ground_motions.{language}.txt").read_text(encoding="utf-8")
        return re.sub(r"@([A-Z]+)@", lambda name: values[name[1]], template).encode()

    return {f"ground_motions.{language}": script(language) for language in ("py", "tcl")}


def seed_codes(site: int, component: int) -> dict[str, str]:
    return SEED_CODES | {"station": f"S{site:04d}", "channel": f"HN{component + 1}"}


def station_xml(dt: float, parts: Parts) -> bytes:
    """It states the unit, which miniSEED cannot: 100 to the m/s^2. The stations have no real place."""
    inventory = import_extra("obspy.core.inventory", "obspy")
    response = inventory.Response(
        instrument_sensitivity=inventory.InstrumentSensitivity(100.0, 1.0, "M/S**2", "COUNTS")
    )
    stations = []
    for site, name in enumerate(parts.get("site", ["site"])):
        codes = [seed_codes(site, number) for number in range(len(parts.get("component", "1")))]
        channels = [
            inventory.Channel(own["channel"], "", 0, 0, 0, 0, dip=0, sample_rate=1 / dt, response=response)
            for own in codes
        ]
        place = inventory.Site("".join(letter if letter.isprintable() else " " for letter in name))
        stations.append(inventory.Station(codes[0]["station"], 0, 0, 0, channels, site=place))
    content = io.BytesIO()
    network = inventory.Network(SEED_CODES["network"], stations)
    inventory.Inventory([network], "bayes-gm", module="bayes-gm", module_uri=None).write(content, "STATIONXML")
    return content.getvalue()
