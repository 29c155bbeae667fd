"""What a cross-validation gives."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.netcdf import write_groups
from bayes_gm.results.attributes import Attributes

NGA_WEST2 = "nga-west2"
_MAGNITUDE_EDGES, _MAGNITUDE_RANGES = (5.5, 6.5), np.array(["M below 5.5", "M 5.5 to 6.5", "M 6.5 and above"])


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The scores that `cross_validate` gives.

    Attributes:
        scores: ``crps``, ``covered``, ``residual`` and ``sd`` of ln PSA, by (model, file, period). The CRPS is the
            continuous ranked probability score, and lower is better. NaN marks an unusable period.
        log_score: The log density of each left-out event's fitted parameters, comparable on one link only.
            It is empty for a forecast.
        attrs: The settings, the seed and the hashes of the inputs.
        others: For a forecast, the same scores of PGA, PGV, D5-75 and D5-95, by (model, file, measure).
    """

    scores: xr.Dataset
    log_score: pd.Series
    attrs: Attributes
    others: xr.Dataset | None = None

    def save(self, path: PathLike) -> None:
        """Write NetCDF that xarray opens.

        Args:
            path: The file to write.
        """
        by_event = xr.DataArray(self.log_score.to_numpy(), {"event": self.log_score.index.to_numpy(str)})
        groups = {} if self.others is None else {"others": self.others}
        write_groups(path, self.scores.assign(log_score=by_event).assign_attrs(self.attrs), groups)

    def summary(self) -> pd.DataFrame:
        """Means over records and periods, and each model's CRPS less the first's, with its standard error by event."""
        table = _with_ratio(self.scores, ("file", "period")).to_dataframe()
        gap = self.scores["crps"] - self.scores["crps"].isel(model=0, drop=True)
        mean_gap = gap.mean(("file", "period"))
        by_event = (gap - mean_gap).sum("period").groupby("event_id").sum()
        table["crps_gap"] = mean_gap
        table["crps_gap_se"] = np.sqrt((by_event**2).sum("event_id")) / gap.count(("file", "period"))
        return table

    def by_measure(self) -> pd.DataFrame:
        """Means over records, by (measure, model). A measure is a period in s, or one of ``others``."""
        spectra = self.scores.rename(period="measure").assign_coords(
            measure=[f"{period:g} s" for period in self.scores["period"].values]
        )
        parts = [spectra] if self.others is None else [spectra, self.others]
        tables = [_with_ratio(part, ("file",)).to_dataframe(["measure", "model"]) for part in parts]
        return pd.concat(tables).dropna(subset="crps")

    def by_table(self) -> pd.DataFrame:
        """Means over records and periods by (table, magnitudes, model), where tables of measures were scored."""
        if "table" not in self.scores.coords:
            raise InputError("these are scores of single components: use summary, or score a table of measures")
        ranges = _MAGNITUDE_RANGES[np.digitize(self.scores["magnitude"], _MAGNITUDE_EDGES)]
        groups = {}
        for table, magnitudes in product(pd.unique(self.scores["table"].values), ["all", *_MAGNITUDE_RANGES]):
            chosen = (self.scores["table"].values == table) & ((ranges == magnitudes) | (magnitudes == "all"))
            if chosen.any():
                means = _with_ratio(self.scores.isel(file=chosen), ("file", "period")).to_dataframe()
                groups[table, magnitudes] = means.assign(records=chosen.sum())
        return pd.concat(groups, names=["table", "magnitudes"])


def _with_ratio(scores: xr.Dataset, dims: tuple[str, ...]) -> xr.Dataset:
    """The means, with the CRPS over that of NGA-West2 if that was scored."""
    means = scores.mean(dims)
    if NGA_WEST2 not in scores["model"]:
        return means
    return means.assign(crps_ratio=means["crps"] / means["crps"].sel(model=NGA_WEST2, drop=True))
