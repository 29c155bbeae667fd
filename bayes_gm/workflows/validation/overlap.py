"""Which of a flatfile's records a model was calibrated on."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool

from bayes_gm.errors import counted
from bayes_gm.results.fit import SIGNATURE_COLUMNS
from bayes_gm.results.model import Model
from bayes_gm.workflows.calibration.identities import is_seen
from bayes_gm.workflows.calibration.merging import find_twins

_COLUMNS = ["record_id", "magnitude", "rrup_km", *SIGNATURE_COLUMNS]


def seen_components(model: Model, components: pd.DataFrame) -> Bool[np.ndarray, " components"]:
    """Whether each waveform is among those of the model's fits or its texture, or in its forecast's flatfiles."""
    seen = is_seen(components, model.forecast.seen) if model.forecast else np.zeros(len(components), bool)
    for group in (model.fits, model.groups.get("texture_data")):
        if group is None:
            continue
        earlier = pd.DataFrame({name: group[name].values for name in _COLUMNS}).dropna(subset=list(SIGNATURE_COLUMNS))
        start = len(earlier)
        both = pd.concat([earlier, components[_COLUMNS]], ignore_index=True).rename_axis("fit")
        # In order of row, so that the copy of a seen component counts as seen.
        for row, twin in sorted(find_twins(xr.Dataset.from_dataframe(both), start).items()):
            seen[row - start] |= twin < start or seen[twin - start]
    return seen


def overlap_note(model: Model, table: pd.DataFrame) -> str:
    """What to tell the reader, given a row for each record with its ``event_id`` and whether it was ``seen``."""
    if model.fits is None and "texture_data" not in model.groups:
        return f"The model {model.name} holds no list of its records, so it may have been fitted to some of these."
    seen = int(table["seen"].sum())
    if not seen:
        return f"None of these waveforms is among those that the model {model.name} has seen."

    share = f"all {seen:,}" if seen == len(table) else f"{seen:,} of the {len(table):,}"
    note = f"The model {model.name} was calibrated on {share} records here, so this is not an independent test."
    of_seen_events = table["event_id"].isin(table.loc[table["seen"], "event_id"])
    if related := int(of_seen_events.sum()) - seen:
        note += f" It has also seen the earthquake of {counted(related, 'more record')}."
    return f"{note} The figures may flatter it: validate it on other earthquakes too."
