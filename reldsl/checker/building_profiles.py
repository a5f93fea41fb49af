"""Profiles and resources, from their declarations."""

from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base import limits
from reldsl.base.bundled import SYSTEMS
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake, Span, suggest
from reldsl.base.inputs import Inputs, beside
from reldsl.checker.draft import Entity
from reldsl.model.components import Profile, Resource
from reldsl.model.wind import PowerCurve, weibull_states
from reldsl.schema.kinds import KINDS
from reldsl.schema.quantities import UNITS, known_unit
from reldsl.syntax.values import Series, in_unit

# A level above this with no unit is surely MW or per cent, and not a multiple of the peak.
_LARGEST_BARE_SHARE = 5.0
_OF_A_FILE = ("column", "sheet", "decimal", "encoding", "timestamps")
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
    converted = None if unit is None else in_unit(series.levels, unit)
    if converted is None:
        raise Mistake(
            span, f"a profile cannot be measured in `{written}`", suggest(written, UNITS) or "try MW, pu or m/s"
        )
    if series.measure is None:
        return converted._replace(durations=series.durations)
    raise Mistake(span, f"the values of {entity.key} have a unit already", "leave out measured_in")


def _from_file(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> tuple[Series, float | None]:
    if path.parent == SYSTEMS and options.keys() <= {"file", "column"} and options.get("column") == "load":
        # The built-in load shape is known to be plain, and the general reader would take a sixth of a check's time.
        cells = inputs.read_bytes(path, span).replace(b",", b"\n").splitlines()
        return Series(np.array(cells[3::2], dtype=float), "share"), None
    from reldsl.importers.series.reader import read_series

    return read_series(path, span, options, inputs, diagnostics)


def build_profile(entity: Entity, inputs: Inputs, diagnostics: Diagnostics) -> Profile:
    values = entity.values
    way = _one_of(entity, ("steps", "values", "file"))
    step = values.get("step")
    if way == "file":
        span = entity.span_of("file")
        series, stamped = _from_file(beside(span, values["file"]), span, values, inputs, diagnostics)
        if step and stamped and abs(step - stamped) > 1e-9:
            raise Mistake(
                entity.span_of("step"), f"step is {step:g} h, but the file's timestamps are {stamped:g} h apart"
            )
        step = step or stamped
    else:
        _refuse_unused(entity, (*_OF_A_FILE, *(["step"] if way == "steps" else [])), way)
        series = values[way]
    series = _measured(entity, series)
    if len(series.levels) > limits.TIME_STEPS:
        raise Mistake(entity.span_of(way), f"{entity.key} has more than {limits.TIME_STEPS:,} values")
    if series.measure is None and series.levels.max() > _LARGEST_BARE_SHARE:
        reason = f"{entity.key} reaches {series.levels.max():g} with no unit, which is too much for a share of the peak"
        raise Mistake(entity.span_of(way), reason, 'add `measured_in MW`, `measured_in "%"` or `measured_in pu`')
    return Profile(entity.name, series.levels, series.measure or "share", step or 1.0, series.durations)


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
            profile = Profile(profile.name, levels, "share", profile.step, profile.durations)
        else:
            _refuse_unused(entity, (*_CURVE, "curve"), "a profile of shares")
        return Resource(entity.name, profile=profile)
    if way == "states":
        _refuse_unused(entity, (*_CURVE, "curve", "levels"), "states")
        return Resource(entity.name, values["states"], duration=values.get("duration"))
    curve = _power_curve(entity, values, "weibull_shape", "weibull_scale")
    states = weibull_states(values["weibull_shape"], values["weibull_scale"], curve, values.get("levels", 11))
    return Resource(entity.name, states[::-1], duration=values.get("duration"))
