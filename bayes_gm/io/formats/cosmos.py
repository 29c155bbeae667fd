"""COSMOS version 1.20: for each channel, text, integer and real headers, comments, and the samples."""

import re
from typing import Any

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._numbers import blocks, fixed_width, header_number
from bayes_gm.io.source import Source

PRIORITY = 20

_START = r"^.{0,40}\(Format v\d+\.\d+ with +\d+ text lines\)"
_WIDTH = r"Format *= *\( *\d+ *[IFEDG](?P<width>[1-9]\d?)"
_DATA = rf" *(?P<npts>\d{{1,12}}) +(?P<kind>[a-z .]{{1,40}}?) *p(?:oin)?ts\b.*?units *= *(?P<units>[^(,]*).*{_WIDTH}"
_VERTICAL = (400, 401, 402)  # in place of an azimuth: up, down, either


def recognises(source: Source) -> bool:
    return bool(re.match(_START, source.text[:300].lstrip(), re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    found = blocks(source.text, _START)
    wanted = [(first, lines) for first, lines in found if re.search("accel", lines[0][:26], re.IGNORECASE)]
    if not wanted:
        kind = found[0][1][0][:26].strip().lower()
        raise InputError(f"the file holds {kind}, not acceleration; use the record's acceleration file")
    return [_channel(first, lines) for first, lines in wanted]


def _find(lines: list[str], pattern: str, what: str) -> tuple[int, re.Match[str]]:
    for index, line in enumerate(lines[:1000]):
        if match := re.match(pattern, line[:200], re.IGNORECASE):
            return index, match
    raise InputError(f"the COSMOS header has no readable {what}; download the file again")


def _channel(first: int, lines: list[str]) -> Channel:
    numbers: dict[str, Any] = {}
    for kind in ("integer", "real"):
        at, said = _find(
            lines, rf" *\d+ +{kind}.header values follow on +(?P<lines>\d{{1,3}}) +lines.*{_WIDTH}", f"{kind} part"
        )
        numbers[kind] = fixed_width(
            lines[at + 1 : at + 1 + int(said["lines"])], int(said["width"]), first + at + 1
        ).tolist()
    integers, reals = numbers.values()
    if min(len(integers), len(reals)) < 64:
        raise InputError("the COSMOS header is incomplete; download the file again")
    at, data = _find(lines, _DATA, "line that introduces the samples")
    end = next((i for i in range(len(lines) - 1, at, -1) if re.search(r"(?i)end.of.data", lines[i])), len(lines))
    values = fixed_width(lines[at + 1 : end], int(data["width"]), first + at + 1)

    # Real 62 is the series' own step, in ms. Real 34 is the recorder's, which processing may have changed.
    step = reals[61] / 1000 if reals[61] > 0 or lines[0].lower().startswith("corrected") else reals[33]
    dt, npts = float(f"{header_number(str(step), 'the time step'):.12g}"), int(data["npts"])
    if reals[62] > 0 and abs(npts * dt - reals[62]) > max(1, 0.1 * reals[62]):
        raise InputError(f"{npts} samples at {dt:g} s disagree with the header's {reals[62]:g} s; correct the header")
    header = "\n".join(lines[: at + 1])
    code = re.search(r"<SCNL> *\w+\.(\w+)\.", header)
    vertical = integers[53] in _VERTICAL or bool(re.search(r"(?im)^Sta Chan?.{0,8}: *(up|down|vert)", header))
    name = code[1] if code else "Up" if vertical else f"{integers[53]:g}" if 0 <= integers[53] <= 360 else ""
    metadata = {"header": header, "integers": integers, "reals": reals} | ({"vertical": True} if vertical else {})
    return Channel(
        values, data["units"].strip() or None, dt, name, npts, metadata, None if reals[63] == -999 else reals[63]
    )
