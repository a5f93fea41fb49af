"""Profiles and resources, from their declarations."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reldsl.base import limits
from reldsl.base.bundled import SYSTEMS
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake, suggest
from reldsl.base.inputs import Inputs, beside
from reldsl.checker.draft import Entity
from reldsl.model.components import Profile, Resource
from reldsl.model.dates import HOUR, HOURS_A_MONTH, WEEK
from reldsl.model.wind import PowerCurve, weibull_states
from reldsl.schema.kinds import KINDS
from reldsl.schema.quantities import UNITS, known_unit
from reldsl.syntax.memory import recalled
from reldsl.syntax.values import Series, in_unit

# A level above this with no unit is surely MW or per cent, and not a multiple of the peak.
_LARGEST_BARE_SHARE = 5.0
_WAYS = ("steps", "values", "file", "follows")
_OF_A_FILE = ("column", "sheet", "decimal", "encoding", "rows", "date_order", "fill_gaps")
_OF_DATES = ("start", "jumps", "every", "time_zone", "leap_day")
_CURVE = ("cut_in", "rated", "cut_out")


def _one_of(entity: Entity, ways: tuple[str, ...]) -> str:
    given = [way for way in ways if way in entity.values]
    if len(given) > 1:
        raise Mistake(
            entity.span_of(given[1]), f"{entity.key} has both {given[0]} and {given[1]}", "keep one of the two"
        )
    if entity.flawed:
        raise AlreadyReported
    if not given:
        raise Mistake(
            entity.span, f"{entity.key} needs one of {', '.join(ways)}", f"for example: {KINDS[entity.kind].example}"
        )
    return given[0]


def _refuse_unused(entity: Entity, names: tuple[str, ...], way: str) -> None:
    for name in names:
        if name in entity.values:
            raise Mistake(entity.span_of(name), f"{name} has no meaning for a {entity.kind} that is given by {way}")


def _measured(entity: Entity, series: Series) -> Series:
    written = entity.values.get("measured_in")
    if written is None:
        return series
    span = entity.span_of("measured_in")
    unit = known_unit(written)
    if unit is not None and series.measure and "file" in entity.values:
        return series
    converted = None if unit is None else in_unit(series.levels, unit)
    if converted is None:
        raise Mistake(
            span, f"a profile cannot be measured in `{written}`", suggest(written, UNITS) or "try MW, pu or m/s"
        )
    if series.measure is None:
        return series._replace(levels=converted.levels, measure=converted.measure)
    raise Mistake(span, f"the values of {entity.key} have a unit already", "leave out measured_in")


def _as_shares(entity: Entity, way: str, series: Series, step: float) -> Mistake | None:
    """What is wrong with taking it as shares of a load, a capacity or a limit. It may still do as plain factors."""
    levels, span = series.levels, entity.span_of(way)
    if (
        series.measure is None
        and (size := max(levels.max(), levels.min(), key=abs))
        and abs(size) > _LARGEST_BARE_SHARE
    ):
        reason = f"{entity.key} reaches {size:g} with no unit, which is too much for a share of the peak"
        hint = 'add `measured_in MW`, `measured_in "%"` or `measured_in pu`'
        if series.origin and step != 1:
            hint = (
                "add `measured_in MW` if these are mean powers, or `measured_in MWh` if each is the energy of its step"
            )
        return Mistake(span, reason, hint)
    return None


def _check_levels(entity: Entity, way: str, series: Series) -> None:
    levels, span = series.levels, entity.span_of(way)
    if len(levels) > limits.TIME_STEPS:
        raise Mistake(span, f"{entity.key} has more than {limits.TIME_STEPS:,} values")
    if series.measure == "speed" and levels.min() < 0:
        raise Mistake(
            span, f"a wind speed must be at least 0, but value {levels.argmin() + 1:,} of {entity.key} is not"
        )


def _dated(entity: Entity, profile: Profile) -> Profile:
    """With what the script says of its dates."""
    from reldsl.importers.series import dating

    values, levels, dates, notes = entity.values, profile.levels, profile.dates, profile.notes
    if stated := next((name for name in ("start", "every") if name in values), None):
        if dates:
            hint = f"leave out `{stated}`, or add `timestamps ignore`"
            raise Mistake(entity.span_of(stated), f"the table of {entity.key} has dates of its own", hint)
        dates = dating.dates_from(values, entity.span_of(stated), len(levels), profile.step)
    if "start" not in values:
        _refuse_unused(entity, ("jumps",) if "file" in values else ("jumps", "time_zone"), "values with no `start`")
    if dates and values.get("timestamps") == "any_year":
        dates = dates._replace(has_year=False)
    if way := values.get("leap_day"):
        levels, dates = dating.with_leap_day(way, levels, dates, profile.step, entity.span_of("leap_day"))
        if len(levels) > len(profile.levels):
            notes += (f"Profile {entity.name}: 29 February repeats the 28th.",)
    return replace(profile, levels=levels, dates=dates, notes=notes)


class Built(NamedTuple):
    """`as_shares` is the mistake of using it as shares, if it has large numbers with no unit."""

    profile: Profile
    as_shares: Mistake | None


def follow_profile(entity: Entity, leader: Profile) -> Built:
    """Each level of the `leader`, looked up in the entity's table."""
    _one_of(entity, _WAYS)
    _refuse_unused(entity, tuple(name for name in entity.values if name not in ("follows", "table")), "another")
    if "table" not in entity.values:
        raise Mistake(
            entity.span_of("follows"), f"{entity.key} needs `table`", "as in: table [-20 degC: 8, 10 degC: 1]"
        )
    (theirs, ours), span = entity.values["table"], entity.span_of("table")
    if (theirs.measure or "share") != leader.measure:
        reason = f"the left side of this table must be in the units of profile {leader.name}"
        units = {"share": "plain numbers", "power": "MW", "speed": "m/s", "temperature": "degC or degF"}
        raise Mistake(span, reason, f"write {units[leader.measure]} there, or give that profile `measured_in`")
    order = np.argsort(theirs.levels)
    if (np.diff(theirs.levels[order]) == 0).any():
        raise Mistake(span, "this table has the same level twice on its left side")
    series = ours._replace(levels=np.interp(leader.levels, theirs.levels[order], ours.levels[order]))
    _check_levels(entity, "table", series)
    profile = replace(leader, name=entity.name, levels=series.levels, measure=series.measure or "share", origin="")
    return Built(profile, _as_shares(entity, "table", series, leader.step))


def build_profile(entity: Entity, inputs: Inputs, diagnostics: Diagnostics) -> Built:
    if "file" not in entity.values:
        return _build_profile(entity, inputs, diagnostics)
    span = entity.span_of("file")
    key = entity.name, entity.flawed, entity.values, beside(span, entity.values["file"])
    built = recalled(
        inputs, key, [span, entity.span, *entity.spans.values()], diagnostics, partial(_build_profile, entity)
    )
    if built.as_shares is None:
        return built
    # It may have been made before the script was last edited.
    return Built(built.profile, Mistake(span, built.as_shares.diagnostic.reason, built.as_shares.diagnostic.hint))


def _build_profile(entity: Entity, inputs: Inputs, diagnostics: Diagnostics) -> Built:
    values = entity.values
    way = _one_of(entity, _WAYS)
    _refuse_unused(entity, ("table",), way)
    step, dates, notes = values.get("step"), None, tuple[str, ...]()
    if "every" in values:
        _refuse_unused(entity, ("step",), f"the {values['every']}")
        step = HOURS_A_MONTH if values["every"] == "month" else WEEK / HOUR
    if way == "file":
        span = entity.span_of("file")
        path = beside(span, values["file"])
        if path.parent == SYSTEMS and values.keys() == {"file", "column"} and values["column"] == "load":
            # The built-in load shape is known to be plain, and the general reader would take a sixth of a check's time.
            cells = inputs.read_bytes(path, span).replace(b",", b"\n").splitlines()
            series = Series(np.array(cells[3::2], dtype=float), "share")
        else:
            from reldsl.importers.series.reader import ProfileTable, check_reading

            options = values | ({"step": step} if step else {})
            reading = ProfileTable(path, span, options, inputs, diagnostics).read(values.get("column"))
            check_reading(reading, options, entity.span_of("step"), span)
            series, step, dates, notes = reading.series, step or reading.step, reading.dates, reading.notes
    else:
        fits_any_year = values.get("timestamps") == "any_year" and "start" in values
        _refuse_unused(entity, (*_OF_A_FILE, *["timestamps"] * (not fits_any_year)), way)
        _refuse_unused(entity, ("step", *_OF_DATES) if way == "steps" else (), way)
        series = values[way]
    series = _measured(entity, series)
    _check_levels(entity, way, series)
    measure, step = series.measure or "share", step or 1.0
    profile = Profile(entity.name, series.levels, measure, step, series.durations, dates, notes, series.origin)
    profile = _dated(entity, profile) if dates or not values.keys().isdisjoint(_OF_DATES) else profile
    return Built(profile, _as_shares(entity, way, series, step))


def _power_curve(entity: Entity, values: dict[str, Any], *also: str) -> PowerCurve:
    if absent := [name for name in (*_CURVE, *also) if name not in values]:
        raise Mistake(entity.span, f"the wind model of {entity.key} needs {', '.join(absent)}")
    if not values["cut_in"] < values["rated"] <= values["cut_out"]:
        raise Mistake(entity.span_of("rated"), "the rated speed must be above cut_in and no more than cut_out")
    return PowerCurve(values["cut_in"], values["rated"], values["cut_out"], values.get("curve", "quadratic"))


def build_resource(entity: Entity, profile: Profile | None) -> Resource:
    values = entity.values
    way = _one_of(entity, ("states", "profile", "weibull_shape" if "weibull_shape" in values else "weibull_scale"))
    if profile is not None:
        _refuse_unused(entity, ("levels", "duration"), "a profile")
        if profile.measure == "speed":
            levels = _power_curve(entity, values).output(profile.levels)
            profile = replace(profile, levels=levels, measure="share")
        else:
            _refuse_unused(entity, (*_CURVE, "curve"), "a profile of shares")
        return Resource(entity.name, profile=profile)
    if way == "states":
        _refuse_unused(entity, (*_CURVE, "curve", "levels"), "states")
        return Resource(entity.name, values["states"], duration=values.get("duration"))
    curve = _power_curve(entity, values, "weibull_shape", "weibull_scale")
    states = weibull_states(values["weibull_shape"], values["weibull_scale"], curve, values.get("levels", 11))
    return Resource(entity.name, states[::-1], duration=values.get("duration"))
