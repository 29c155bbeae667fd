"""The flags of ``simulate`` in groups, and which of them go together."""

import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, cast

import bayes_gm as gm
from bayes_gm.cli.options import parse_periods
from bayes_gm.errors import GroundMotionWarning, InputError

DEFAULT_TRANSFORM = "stockwell"
DEFAULT_MAX_STEPS = 10
DEFAULT_TFSRM_MODEL = 2
DEFAULT_ENHANCEMENT = "A"


class Geometry(NamedTuple):
    ruptured: float | None
    rupture_angle: float | None
    strike: float | None

    @property
    def given(self) -> dict[str, bool]:
        return {name: value is not None for name, value in self._asdict().items()}


class HazardFlags(NamedTuple):
    """For records that are consistent with a site's hazard."""

    disaggregation: Path | None
    site: str | None
    period: float | None
    poe: float | None
    given_period: float | None = None
    given_psa: float | None = None

    def given(self, scenarios: object) -> "gm.Given | None":
        """What the flags leave out, a disaggregation may state."""
        period, psa = self.given_period, self.given_psa
        shares = getattr(scenarios, "disaggregation", None)
        if period is None and psa is None:
            if shares is not None:
                message = (
                    "these records are free draws of the disaggregation's earthquakes, and mostly lie below its level"
                )
                warnings.warn(f"{message}: give --given-period to hold them at it", GroundMotionWarning, stacklevel=1)
            return None
        if shares is not None and period is None:
            period = shares.period
        if (
            shares is not None
            and psa is None
            and shares.period is not None
            and math.isclose(shares.period, period or 0)
        ):
            psa = shares.psa_g
        if period is None or psa is None:
            stated = "no level" if shares is None or shares.psa_g is None else f"a level only at {shares.period} s"
            unstated = "" if shares is None else f", and the disaggregation states {stated}"
            raise InputError(f"{'--given-psa' if psa is None else '--given-period'} is missing{unstated}: give both")
        return gm.Given(period, psa)


@dataclass(frozen=True)
class ScenarioFlags:
    """For records that a model draws."""

    magnitude: float | None
    rrup: float | None
    vs30: float | None
    mechanism: str | None
    rjb: float | None
    table: Path | None
    model: str | None
    epistemic: bool
    records_per_event: int
    event: str | None
    station: str | None
    texture: bool | None
    region: str | None
    pulses: str | None
    geometry: Geometry
    hazard: HazardFlags

    @property
    def pulse_mode(self) -> Literal["auto", "always", "never"]:
        """`simulate` checks the choice."""
        return cast(Literal["auto", "always", "never"], "auto" if self.pulses is None else self.pulses)

    @property
    def numbers(self) -> dict[str, float | None]:
        return {"--magnitude": self.magnitude, "--rrup": self.rrup, "--vs30": self.vs30}

    @property
    def has_numbers(self) -> bool:
        return any(value is not None for value in self.numbers.values()) or self.hazard.disaggregation is not None

    def scenarios(self, period: float | None) -> "gm.Scenario | gm.SiteHazard | Path":
        """Of a disaggregation with several periods, ``period`` chooses if no flag does."""
        if self.table:
            return self.table
        if (hazard := self.hazard).disaggregation:
            assert self.vs30 is not None
            shares = gm.read_disaggregation(
                hazard.disaggregation,
                site=hazard.site,
                period=hazard.period,
                probability=hazard.poe,
                preferred_period=period,
            )
            return gm.SiteHazard(shares, self.vs30, self.mechanism or "strike-slip")
        assert self.magnitude is not None and self.rrup is not None and self.vs30 is not None
        mechanism = self.mechanism or "strike-slip"
        return gm.Scenario(self.magnitude, self.rrup, self.vs30, mechanism, self.rjb, "", *self.geometry)


@dataclass(frozen=True)
class LikeFlags:
    """For records like given ones."""

    records: list[Path]
    family: str | None
    case: str | None
    modulation: str | None
    target: str | None
    match: bool


@dataclass(frozen=True)
class ReadingFlags:
    """What the files of given records do not say."""

    units: str | None
    dt: float | None
    channel: str | None
    inventory: Path | None

    def read(self, path: Path) -> "gm.Record":
        return gm.read(path, units=self.units, dt=self.dt, channel=self.channel, inventory=self.inventory)


@dataclass(frozen=True)
class SiteFlags:
    """For records at several supports."""

    table: Path | None
    coherence: str | None
    apparent_velocity: float | None
    azimuth: float | None
    observed: Path | None
    align: bool

    def supports(self) -> "gm.Supports | None":
        if not self.table:
            return None
        velocity = gm.Supports.apparent_velocity if self.apparent_velocity is None else self.apparent_velocity
        azimuth = gm.Supports.azimuth if self.azimuth is None else self.azimuth
        return gm.Supports(self.table, self.coherence, velocity, azimuth)


@dataclass(frozen=True)
class SimulatorFlags:
    """How a target becomes records."""

    dt: float | None
    components: int
    marginal: str | None
    transform: str
    max_steps: int
    method: str | None
    tfsrm_model: int
    enhancement: str
    highpass: float | None

    def synthesis(self) -> "gm.Synthesis":
        """`Synthesis` checks the choices."""
        enhancement = None if self.enhancement == "none" else self.enhancement
        synthesis = gm.Synthesis(
            model=cast(Literal[1, 2], self.tfsrm_model),
            enhancement=cast(Literal["A", "B"] | None, enhancement),
            transform=cast(Literal["stockwell", "morse"], self.transform),
            max_steps=self.max_steps,
            method=cast(Literal["tfsrm", "srm"] | None, self.method),
        )
        return synthesis if self.highpass is None else replace(synthesis, highpass=self.highpass or None)


@dataclass(frozen=True)
class OutputFlags:
    """What is kept, and where."""

    path: Path
    measures_only: bool
    periods: str | None

    def delivery(self, cluster: int | str | None) -> "gm.Delivery":
        if self.periods is None:
            return gm.Delivery(self.path, self.measures_only, cluster=cluster)
        return gm.Delivery(self.path, self.measures_only, parse_periods(self.periods), cluster)


@dataclass(frozen=True)
class Flags:
    scenario: ScenarioFlags
    like: LikeFlags
    reading: ReadingFlags
    sites: SiteFlags
    simulator: SimulatorFlags
    output: OutputFlags

    @property
    def source_count(self) -> int:
        """How many of a scenario, a table of scenarios and records to imitate are given."""
        return sum([self.scenario.has_numbers, self.scenario.table is not None, bool(self.like.records)])

    @property
    def input_paths(self) -> list[Path | None]:
        names = (self.scenario.model, self.sites.coherence, self.like.target)
        possible_files = [Path(name) for name in names if name]
        tables = (self.scenario.table, self.scenario.hazard.disaggregation, self.sites.table, self.sites.observed)
        return [*tables, *possible_files, *self.like.records]


def check_flags(flags: Flags) -> None:
    """Refuse flags that contradict each other, or that would have no effect."""
    if flags.source_count > 1 or not (flags.source_count or flags.sites.observed):
        raise InputError(
            "give one of: --magnitude with --rrup and --vs30; --scenarios; --disaggregation with --vs30; --like; --observed"
        )
    _check_sites(flags.sites)
    if not flags.output.measures_only:
        _refuse("waveforms, without --measures-only", periods=flags.output.periods)
    if not flags.like.records:
        _refuse("no --like", channel=flags.reading.channel, inventory=flags.reading.inventory)

    if flags.sites.observed:
        _refuse_draws("--observed", flags.scenario)
        _refuse("--observed, whose records have their own", texture=flags.scenario.texture)
        _refuse("--observed", marginal=flags.simulator.marginal, components=flags.simulator.components != 1)
    elif flags.like.records:
        _refuse_draws("--like", flags.scenario)
        _refuse("--like, without --texture", model=flags.scenario.model and not flags.scenario.texture)
    else:
        _refuse("a scenario", family=flags.like.family, units=flags.reading.units, record_dt=flags.reading.dt)
        check_scenario(flags.scenario)
    if not (hazard := flags.scenario.hazard).disaggregation:
        mode = "a run without --disaggregation"
        _refuse(mode, hazard_site=hazard.site, hazard_period=hazard.period is not None, poe=hazard.poe)

    _check_family(flags.like)
    _check_simulator(flags.simulator, flags.sites)


def _check_sites(sites: SiteFlags) -> None:
    has_velocity = sites.apparent_velocity is not None
    if not sites.table:
        mode = "a single site, without --sites"
        _refuse(mode, coherence=sites.coherence, apparent_velocity=has_velocity, observed=sites.observed)
    if not has_velocity:
        _refuse("no --apparent-velocity", azimuth=sites.azimuth is not None)
    if not sites.observed:
        _refuse("no --observed", align=sites.align)


def check_scenario(scenario: ScenarioFlags) -> None:
    if scenario.hazard.disaggregation:
        given = {"magnitude": scenario.magnitude, "rrup": scenario.rrup, "rjb": scenario.rjb}
        mode = "--disaggregation, which gives the earthquakes"
        _refuse(mode, **{name: value is not None for name, value in given.items()}, **scenario.geometry.given)
        if scenario.vs30 is None:
            raise InputError("a disaggregation does not describe the site: give --vs30")
        return
    if scenario.table:
        mode = "--scenarios, whose table has a column for it"
        _refuse(mode, mechanism=scenario.mechanism, rjb=scenario.rjb is not None, **scenario.geometry.given)
        return
    missing = [flag for flag, value in scenario.numbers.items() if value is None]
    if missing:
        raise InputError(f"the scenario lacks {' and '.join(missing)}: give all of {', '.join(scenario.numbers)}")


def _check_family(like: LikeFlags) -> None:
    if like.family != "energy-compatible":
        _refuse("this family", case=like.case, modulation=like.modulation, target=like.target, no_match=not like.match)


def _check_simulator(simulator: SimulatorFlags, sites: SiteFlags) -> None:
    if simulator.marginal or sites.table:
        _refuse("--marginal or --sites", method=simulator.method)
    if simulator.marginal:
        _refuse(
            "--marginal",
            tfsrm_model=simulator.tfsrm_model != DEFAULT_TFSRM_MODEL,
            enhancement=simulator.enhancement != DEFAULT_ENHANCEMENT,
        )
    else:
        _refuse(
            "TFSRM, without --marginal",
            transform=simulator.transform != DEFAULT_TRANSFORM,
            max_steps=simulator.max_steps != DEFAULT_MAX_STEPS,
        )


def _refuse_draws(mode: str, scenario: ScenarioFlags) -> None:
    """Refuse the flags that say how a model draws."""
    _refuse(
        mode,
        mechanism=scenario.mechanism,
        rjb=scenario.rjb is not None,
        event=scenario.event,
        no_epistemic=not scenario.epistemic,
        records_per_event=scenario.records_per_event != 1,
        station=scenario.station,
        region=scenario.region,
        pulses=scenario.pulses,
        disaggregation=scenario.hazard.disaggregation,
        given_period=scenario.hazard.given_period is not None,
        given_psa=scenario.hazard.given_psa is not None,
        **scenario.geometry.given,
    )


def _refuse(mode: str, **is_given: object) -> None:
    """Each keyword names a flag, and is true if the user gave it."""
    for name, given in is_given.items():
        if given:
            raise InputError(f"--{name.replace('_', '-')} does not go with {mode}: leave it out")
