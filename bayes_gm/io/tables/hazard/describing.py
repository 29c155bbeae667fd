"""What a hazard file holds, for people and as plain values."""

from collections.abc import Iterator
from dataclasses import dataclass

from bayes_gm.errors import counted
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import naming
from bayes_gm.io.tables.hazard.choosing import (
    Choice,
    UnchosenError,
    measures_text,
    probabilities_text,
    sites_text,
)
from bayes_gm.io.tables.hazard.contents import USGS_YEARS, Contents, Hazard, Kind, Site, rate_of
from bayes_gm.io.tables.hazard.reading import list_contents, read_chosen
from bayes_gm.results.hazard import Disaggregation, HazardCurve
from bayes_gm.results.record import G
from bayes_gm.spectra.design import DesignSpectrum

_LARGEST_BINS = 5  # that are printed


@dataclass(frozen=True)
class Description:
    """A file's contents, and the result that was chosen. Without one, ``unchosen`` says what is left to choose."""

    contents: Contents
    chosen: Hazard | None
    unchosen: str = ""
    level_g: float | None = None  # of a curve, at the probability that was asked for

    @classmethod
    def of(cls, path: PathLike, choice: Choice) -> "Description":
        with naming(path):
            contents = list_contents(path)
            try:
                chosen = read_chosen(contents, choice)
            except UnchosenError as error:
                return cls(contents, None, str(error))
        if isinstance(chosen, HazardCurve) and choice.probability:
            rate = rate_of(choice.probability, contents.years or USGS_YEARS)
            return cls(contents, chosen, level_g=chosen.level_at(rate))
        return cls(contents, chosen)

    def values(self) -> dict[str, object]:
        """What `json` can write."""
        contents = self.contents
        return {
            "kind": str(contents.kind),
            "program": contents.program,
            "investigation_time_years": contents.years,
            "sites": [{"name": site.name or None, "lon": site.lon, "lat": site.lat} for site in contents.sites],
            "measures": [{"name": each.name, "period_s": each.period} for each in contents.measures if each.name],
            "probabilities": sorted({entry.probability for entry in contents.entries if entry.probability}),
            "chosen": None if self.chosen is None else self._chosen_values(self.chosen),
        }

    def _chosen_values(self, chosen: Hazard) -> dict[str, object]:
        if isinstance(chosen, DesignSpectrum):
            return {"periods_s": chosen.periods.tolist(), "psa_g": (chosen.psa / G).tolist()}
        if isinstance(chosen, HazardCurve):
            return {
                "period_s": chosen.period,
                "levels_g": chosen.levels_g.tolist(),
                "annual_rates": chosen.annual_rates.tolist(),
                "psa_g": self.level_g,
            }
        return {
            "period_s": chosen.period,
            "psa_g": chosen.psa_g,
            "annual_rate": chosen.annual_rate,
            "mean_magnitude": chosen.mean_magnitude,
            "mean_rrup_km": chosen.mean_rrup_km,
            "magnitude": chosen.magnitude.tolist(),
            "rrup_km": chosen.rrup_km.tolist(),
            "weight": chosen.weight.tolist(),
        }

    def lines(self) -> Iterator[str]:
        contents, chosen = self.contents, self.chosen
        yield f"{contents.kind.capitalize()}, from {contents.program}"
        if list(contents.sites) != [Site()]:
            yield f"  {sites_text(contents.sites)}"
        if contents.kind is not Kind.SPECTRUM:
            yield f"  {measures_text(contents.measures)}"
        if any(entry.probability for entry in contents.entries):
            yield f"  {probabilities_text(contents.entries, contents.years)}"
        if isinstance(chosen, DesignSpectrum):
            yield from _spectrum_lines(chosen)
        elif isinstance(chosen, HazardCurve):
            yield from _curve_lines(chosen)
        elif isinstance(chosen, Disaggregation):
            yield from _disaggregation_lines(chosen)
        else:
            flags = [flag for flag in ("--hazard-site", "--hazard-period", "--poe") if flag in self.unchosen]
            yield f"To see one of them, give {' and '.join(flags)}"
        if self.level_g is not None and isinstance(chosen, HazardCurve):
            yield f"{self.level_g:.4g} g is exceeded once in {1 / chosen.rate_at(self.level_g):,.0f} years"


def _spectrum_lines(spectrum: DesignSpectrum) -> Iterator[str]:
    yield "Period (s)    PSA (g)"
    for period, psa in zip(spectrum.periods, spectrum.psa, strict=True):
        yield f"{period:10g} {psa / G:10.4g}"


def _curve_lines(curve: HazardCurve) -> Iterator[str]:
    yield " Level (g)  Annual rate  Return period (years)"
    for level, rate in zip(curve.levels_g, curve.annual_rates, strict=True):
        yield f"{level:10.4g} {rate:12.4g} {1 / rate:22,.1f}"


def _disaggregation_lines(shares: Disaggregation) -> Iterator[str]:
    level = "a level that is not known in g" if shares.psa_g is None else f"{shares.psa_g:.4g} g"
    rate = f", exceeded once in {1 / shares.annual_rate:,.0f} years" if shares.annual_rate else ""
    yield f"{shares.measure or 'An unknown measure'} at {level}{rate}"
    bins = counted(len(shares.weight), "bin")
    yield f"Mean M {shares.mean_magnitude:.2f} at {shares.mean_rrup_km:.1f} km, over {bins}. The largest:"
    for index in (-shares.weight).argsort(kind="stable")[:_LARGEST_BINS]:
        yield f"  M {shares.magnitude[index]:.2f} at {shares.rrup_km[index]:5.1f} km {100 * shares.weight[index]:5.1f} %"
