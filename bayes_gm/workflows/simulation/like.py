"""Parse a request for records like given ones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import jax
import xarray as xr

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.tables.spectra import load_spectrum
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import array_hash, provenance
from bayes_gm.results.record import Record
from bayes_gm.results.suite import HORIZONTALS
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.energy_compatible import ModulationKind
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.checks import check_choice
from bayes_gm.workflows.given_records import as_record_list
from bayes_gm.workflows.matching.match import Matcher
from bayes_gm.workflows.simulation.families import FAMILIES, Case, Family, energy_compatible, target_like
from bayes_gm.workflows.simulation.marginals import parse_marginal
from bayes_gm.workflows.simulation.pipeline import run
from bayes_gm.workflows.simulation.request import DEFAULT_DT, Delivery, Options, Request
from bayes_gm.workflows.simulation.sources import FromTarget
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.textures import texture_of


@standard_settings(x64=False)
def simulate_like(
    records: Record | PathLike | Sequence[Record | PathLike] | Target,
    n: int = 100,
    seed: int = 0,
    *,
    family: Family = "empirical",
    case: Case = "reconstruction",
    modulation: ModulationKind = "equivalent",
    spectrum: DesignSpectrum | PathLike | None = None,
    match: bool = True,
    dt: float | None = None,
    components: int = 1,
    texture: bool | Model | PathLike = False,
    marginal: Marginal | str | None = None,
    supports: Supports | None = None,
    synthesis: Synthesis | None = None,
    delivery: Delivery | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate records with the spectrum of a given record or `Target`. They differ in their phases alone.

    Args:
        records: A record or its file, several of them, or a target.
        n: The number of records.
        seed: Of the phases.
        family: "empirical" is the record's own TFPSD, or the aligned average of several. "tfpsd" is the
            ten-parameter fit, and "broadband" that with the low-frequency lobe. "husid" is the model of
            Broccardo and Dabaghi, and "energy-compatible" that of Wang et al. (2021).
        case: For "energy-compatible"; see `energy_compatible`.
        modulation: Likewise.
        spectrum: Likewise; it may be a file.
        match: Whether that family's records are matched to the spectrum, period by period. With ``marginal`` or
            ``supports`` they are not, since it would undo both.
        dt: The time step in s. By default the record's own, or 0.01 for a target.
        components: 1, or 2 for two horizontals with the same target.
        texture: For the families "tfpsd" and "broadband", or a `TFPSD`: True gives each record a texture from the
            default model. Another model may be given in its place. Records then differ in that too.
        marginal: As for `simulate`; "fitted" draws from the default model.
        supports: Sites at which each record is simulated.
        synthesis: The simulator's settings.
        delivery: Streaming to disk, measures in place of waveforms, and a Dask cluster.
        progress: Whether to show a progress bar.

    Returns:
        A suite as `simulate` gives it, whose scenario is NaN.

    Examples:
        >>> import bayes_gm as gm
        >>> import numpy as np
        >>> noise = np.random.default_rng(0).normal(size=1000)
        >>> record = gm.Record(100 * noise * np.hanning(1000), dt=0.02)
        >>> suite = gm.simulate_like(record, n=3)
        >>> suite.sizes["record"], suite.attrs["dt"]
        (3, 0.02)
    """
    has_compatible_options = (case, modulation) != ("reconstruction", "equivalent") or spectrum is not None
    _check_family(family, isinstance(records, Target), has_compatible_options)
    originals = [] if isinstance(records, Target) else _read_originals(records, family)
    if dt is None:
        dt = min((record.dt for record in originals), default=DEFAULT_DT)
    synthesis, delivery = synthesis or Synthesis(), delivery or Delivery()
    options = Options(n, seed, dt, synthesis, delivery, supports, progress, components)
    if components > len(HORIZONTALS):
        raise InputError(
            "records like a given one have no vertical: simulate like the vertical apart, or from a scenario"
        )
    law = parse_marginal(marginal)

    inputs = _hashes(originals)
    settings: Attributes = {"family": family}
    matcher = None
    if isinstance(records, Target):
        target = single_precision(records)
        inputs["target"] = array_hash(*jax.tree.leaves(records))
        settings["family"] = type(records).__name__
    elif family == "energy-compatible":
        given_spectrum = None if spectrum is None else load_spectrum(spectrum)
        target, spectrum = energy_compatible(originals[0], case, given_spectrum, modulation)
        match = match and marginal is None and supports is None
        matcher = Matcher(spectrum, "wang", modulation=target.modulation) if match else None
        inputs["spectrum"] = array_hash(spectrum.periods, spectrum.psa)
        settings |= {"case": case, "modulation": modulation, "match": match}
    else:
        target = target_like(originals, family)

    source = FromTarget(_with_highpass(target, synthesis), matcher)
    if texture:
        model = load_model(None if texture is True else texture)
        source = _textured(source, model)
        inputs[model.name] = model.fingerprint
        settings["texture"] = True
    attrs = provenance("suite", seed, inputs, **settings, **options.settings(marginal))
    return run(Request(source, options, attrs, law))


def _check_family(family: str, is_target: bool, has_compatible_options: bool) -> None:
    check_choice("the family", family, FAMILIES)
    if has_compatible_options and family != "energy-compatible":
        raise InputError("a case, a modulation and a target spectrum belong to the family energy-compatible: choose it")
    if is_target and family != "empirical":
        raise InputError("a target is simulated as it is: leave out the family, or give a record")


def _textured(source: FromTarget, model: Model) -> FromTarget:
    if not isinstance(source.target, TFPSD):
        raise InputError(
            "a texture is what the ten parameters miss, and an empirical spectrum has the record's own: "
            "choose the family broadband or tfpsd, or leave out the texture"
        )
    return replace(source, texture=texture_of(model))


def _read_originals(records: Record | PathLike | Sequence[Record | PathLike], family: str) -> list[Record]:
    originals = as_record_list(records)
    if len({record.vertical for record in originals}) > 1:
        raise InputError(
            "some of these records are vertical and some horizontal, which have no common spectrum: give one kind"
        )
    if len(originals) > 1 and family != "empirical":
        raise InputError(f"{len(originals)} records are given: give one, or several with the family empirical")
    return originals


def _hashes(records: list[Record]) -> dict[str, str]:
    hashes = {}
    for index, record in enumerate(records):
        name = Path(record.source).name or f"record {index}"
        hashes[name] = array_hash(record.acceleration, record.dt)
    return hashes


def _with_highpass(target: Target, synthesis: Synthesis) -> Target:
    """A `HusidFilter` has a high-pass of its own, which takes the higher of the two corners."""
    if not isinstance(target, HusidFilter):
        return target
    return replace(target, corner=max(float(target.corner), synthesis.highpass or 0))
