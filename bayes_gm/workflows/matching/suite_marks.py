"""What a suite says of its match: the target, and how near each record came."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.results.invocation import COMMAND
from bayes_gm.results.provenance import array_hash
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.matching.matcher import Matcher
from bayes_gm.workflows.matching.matches import Match, PairMatch

_ATTRIBUTE = "match"


class MatchedTo(NamedTuple):
    """What a suite's records were matched to."""

    target: DesignSpectrum
    rotd100: bool
    tolerance: float


def with_outcome(
    suite: xr.Dataset, matches: Sequence[Match | PairMatch], scales: Float[np.ndarray, "records components"]
) -> xr.Dataset:
    """Add ``misfit`` and ``matched`` by record, ``match_scale`` by trace, and the target as an attribute.

    A record's matches are adjacent, and its misfit is their largest.
    """
    first = matches[0]
    target = first.target.with_corners()
    misfit = np.reshape([matched.misfit for matched in matches], (len(scales), -1)).max(1)
    traces = suite["acceleration"].isel(time=0, drop=True).transpose("record", ...)
    scale = xr.Variable(traces.dims, scales.reshape(traces.shape))
    if "match_scale" in suite:  # from an earlier match
        scale = scale * suite["match_scale"].variable
    asked = {
        "periods_s": target.periods.tolist(),
        "psa_cm_s2": target.psa.tolist(),
        "damping": float(target.damping),
        "rotd100": isinstance(first, PairMatch),
        "tolerance": float(first.tolerance),
    }
    marked = suite.assign(misfit=("record", misfit), matched=("record", misfit <= first.tolerance), match_scale=scale)
    return marked.assign_attrs({_ATTRIBUTE: json.dumps(asked)})


def with_origin(suite: xr.Dataset, waveforms_hash: str, matcher: Matcher) -> xr.Dataset:
    """Note the match among the settings and inputs. The command that made the earlier records does not make these."""
    attrs = dict(suite.attrs)
    earlier, command = attrs.pop("command", None), COMMAND.get()
    attrs.pop("design_met", None)  # `check_design` judges the new records
    if command:
        attrs["command"] = command
    settings = json.loads(attrs.get("settings", "{}"))
    matching = {
        "method": matcher.method,
        "fallback": bool(matcher.fallback),
        "tolerance": float(matcher.tolerance),
        "scaled_first": bool(matcher.scale),
        "records_from": None if earlier == command else earlier,
        "earlier_match": settings.get("matching"),
    }
    target_hash = array_hash(matcher.target.periods, matcher.target.psa)
    hashes = {"records before matching": waveforms_hash, "target of the match": target_hash}
    attrs["settings"] = json.dumps(settings | {"matching": matching})
    attrs["inputs"] = json.dumps(json.loads(attrs.get("inputs", "{}")) | hashes)
    marked = suite.copy()
    marked.attrs = attrs
    return marked


def with_scaled_target(suite: xr.Dataset, scale: float) -> xr.Dataset:
    """For a suite whose records have all taken a factor since any match, which then holds for that much more."""
    if _ATTRIBUTE not in suite.attrs:
        return suite
    asked = json.loads(suite.attrs[_ATTRIBUTE])
    asked["psa_cm_s2"] = [scale * psa for psa in asked["psa_cm_s2"]]
    return suite.assign_attrs({_ATTRIBUTE: json.dumps(asked)})


def matched_to(suite: xr.Dataset) -> MatchedTo | None:
    """None for a suite that `match` did not give."""
    if _ATTRIBUTE not in suite.attrs:
        return None
    asked = json.loads(suite.attrs[_ATTRIBUTE])
    target = DesignSpectrum(asked["periods_s"], asked["psa_cm_s2"], asked["damping"])
    return MatchedTo(target, asked["rotd100"], asked["tolerance"])
