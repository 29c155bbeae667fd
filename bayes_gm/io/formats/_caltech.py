"""The text header that CSMIP, USC, RENADIC and BHRC took from Caltech's volumes 1 and 2."""

import re

from bayes_gm.io.formats._facts import described_place, facts, first_group, labelled_time
from bayes_gm.results.attributes import Header

_VERTICAL = r"(?:^|[ :])(?:up|down|vert\w*|[vz]\d?)$"


def channel_name(header: str) -> str:
    return first_group(r"(chan *\d+ *: *\S+(?: +deg)?)", header) or first_group(r"\bcomp +(\S+)", header)


def channel_facts(header: str) -> Header:
    start = labelled_time("start time", header)
    if start is None and "RENADIC" not in header:  # its digital recorders start before their trigger
        start = labelled_time("trigger time", header)
    station = first_group(r"^station (?:no\.|usc#) *(\w+)(?![\w.])", header)
    place = described_place(first_group(r"\blocation:(.*)", header))
    vertical = re.search(_VERTICAL, channel_name(header), re.IGNORECASE) is not None
    return {"header": header} | facts(start, station, place, vertical)
