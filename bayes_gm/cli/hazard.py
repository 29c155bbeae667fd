"""The options that choose within a hazard file."""

from typing import Annotated

from typer import Option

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
