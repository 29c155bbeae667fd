"""The command that describes a hazard file, and the options that choose within one."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

HazardSite = Annotated[
    str | None,
    Option(
        "--hazard-site",
        metavar="SITE",
        help="Of a hazard file with several: its name, its position from 0, or LON,LAT. By default the only one.",
    ),
]
HazardPeriod = Annotated[
    float | None,
    Option(
        "--hazard-period",
        metavar="SECONDS",
        help="Of a hazard file with several: the period, or 0 for PGA. By default the only one.",
    ),
]
Poe = Annotated[
    float | None,
    Option(
        "--poe",
        metavar="PROBABILITY",
        help="Of a hazard file with several: the probability of exceedance, such as 0.02, in the file's investigation "
        "time (USGS: 50 years). By default the only one.",
    ),
]


def hazard(
    file: Annotated[Path, Argument(help="A hazard curve, uniform hazard spectrum or disaggregation.")],
    site: HazardSite = None,
    period: HazardPeriod = None,
    probability: Poe = None,
    as_json: Annotated[bool, Option("--json", help="Print the same, with every bin, as one JSON object.")] = False,
) -> None:
    """Describe a hazard file of OpenQuake or the USGS."""
    from bayes_gm.io.tables.hazard.choosing import Choice
    from bayes_gm.io.tables.hazard.describing import Description

    description = Description.of(file, Choice(site, period, probability))
    print(json.dumps(description.values()) if as_json else "\n".join(description.lines()))
