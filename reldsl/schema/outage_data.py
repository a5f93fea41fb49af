"""The five ways to write outage data, and what each `set` keeps."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from reldsl.model.components import HOURS_A_YEAR
from reldsl.schema.properties import BY_LENGTH, OUTAGE_DATA
from reldsl.schema.quantities import PerKm

# Published tables round `for` to two or three digits. The rates are the primary data, and are used.
_AGREEMENT = 0.02


class Contradiction(Exception):
    """Outage data that cannot all be true. `blamed` is the property to point at."""

    def __init__(self, blamed: str, reason: str, hint: str | None = None) -> None:
        super().__init__(reason)
        self.blamed, self.reason, self.hint = blamed, reason, hint


class Known(NamedTuple):
    """Unavailability and the rates a year; None for what is not known."""

    unavailability: float | None
    failure_rate: float | None
    repair_rate: float | None


def is_per_km(values: Mapping[str, Any], name: str = "failure_rate") -> bool:
    return isinstance(values.get(name), PerKm)


def for_whole_length(values: Mapping[str, Any], name: str) -> float | None:
    """This rate. One for each km stays so where there is no `length`, as on a type."""
    return (
        float(values[name]) * values["length"] if is_per_km(values, name) and "length" in values else values.get(name)
    )


def _rate(values: Mapping[str, Any], rate_name: str, time_name: str) -> float | None:
    rate = for_whole_length(values, rate_name)
    if time_name not in values:
        return rate
    implied: float = HOURS_A_YEAR / values[time_name]
    if rate is not None and not math.isclose(rate, implied, rel_tol=_AGREEMENT):
        reason = f"{time_name} {values[time_name]:g} h means {rate_name} {implied:.4g} /yr, not {rate:g} /yr"
        raise Contradiction(time_name, f"the outage data contradict each other: {reason}", "keep one of the two")
    return implied if rate is None else rate


def as_written(values: Mapping[str, Any]) -> Known:
    return Known(values.get("for"), _rate(values, "failure_rate", "mttf"), _rate(values, "repair_rate", "mttr"))


def completed(values: Mapping[str, Any]) -> Known:
    """Everything that follows from these properties."""
    out, failing, repairing = as_written(values)
    if failing is not None and repairing is not None:
        implied = failing / (failing + repairing)
        if out is not None and not math.isclose(out, implied, rel_tol=_AGREEMENT):
            reason = (
                f"the outage data contradict each other: the rates mean for {implied:.4g}, but it is given as {out:g}"
            )
            raise Contradiction("for", reason, "keep two of the three")
        return Known(implied, failing, repairing)
    if failing == 0 or out == 0:
        if failing or out:
            reason = "the outage data contradict each other: one says that it never fails and the other that it does"
            raise Contradiction("for", reason)
        return Known(0.0, 0.0, repairing)
    if out is None or out == 1:
        return Known(out, failing if out is None else None, repairing)
    if failing is not None:
        return Known(out, failing, failing * (1 - out) / out)
    return Known(out, None if repairing is None else repairing * out / (1 - out), repairing)


def _only_outage_data(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in OUTAGE_DATA if name in values}


def _filled(own: dict[str, Any], other: Known) -> dict[str, Any]:
    """One figure, made enough by one of `other`'s: its repair time if possible."""
    out, failing, repairing = as_written(own)
    if repairing is not None:
        fill = {"for": other.unavailability} if other.failure_rate is None else {"failure_rate": other.failure_rate}
    elif other.repair_rate is not None:
        fill = {"repair_rate": other.repair_rate}
    elif failing:
        fill = {"for": other.unavailability or None}
    else:
        fill = {"failure_rate": other.failure_rate or None} if out else {}
    return own | {name: value for name, value in fill.items() if value is not None}


def over_defaults(own: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Its own outage data, filled up from a type's until they say enough and no further."""
    merged = _only_outage_data(own)
    if not merged:
        return _only_outage_data(defaults)
    return merged if as_written(merged).count(None) < 2 else _filled(merged, as_written(defaults))


def after_set(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """New failure data keep the repair time; a new repair time keeps the failure rate."""
    merged = _only_outage_data(new)
    if as_written(merged).count(None) == 2:
        known = completed(old)
        merged = _filled(merged, known._replace(failure_rate=old["failure_rate"]) if is_per_km(old) else known)
    stays = old.get("active_rate") and "active_rate" not in new and completed(merged).failure_rate
    if stays and is_per_km(old, "active_rate") != is_per_km(merged):
        raise unlike_rates(next(name for name in OUTAGE_DATA if name in new))
    return merged


def unlike_rates(blamed: str) -> Contradiction:
    reason = "active_rate is a part of the failure rate, so both or neither must be for each km or mile"
    return Contradiction(blamed, reason, "give both in the same unit")


def value_of(name: str, values: Mapping[str, Any]) -> float | None:
    """Any of the five, whichever were written."""
    out, failing, repairing = completed(values)
    if name in ("mttf", "mttr"):
        rate = failing if name == "mttf" else repairing
        return HOURS_A_YEAR / rate if rate else None
    return {"for": out, "failure_rate": failing, "repair_rate": repairing}[name]


def scaled(values: Mapping[str, Any], factors: Mapping[str, float]) -> tuple[dict[str, Any], list[str]]:
    """What to set so that these of the five are multiplied at once, and those that have no value to multiply.

    The odds of being out are the failure rate times the repair time, so a factor on either acts on them even where
    neither is known. A derated unit is out in all but its highest state.
    """
    for rate, time in (("failure_rate", "mttf"), ("repair_rate", "mttr")):
        if rate in factors and time in factors and not math.isclose(factors[rate] * factors[time], 1):
            raise Contradiction(time, f"the factors on {rate} and {time} contradict each other", "keep one of the two")
    if is_per_km(values):
        return _scaled_by_length(values, factors)
    data, states = _only_outage_data(values), values.get("states")
    if states:
        data["for"] = math.fsum(chance for _, chance in states[1:])
    old = completed(data)
    out = old.unavailability or 0.0
    has_only_odds = 0 < out < 1 and old.repair_rate is None
    if has_only_odds:
        data["repair_rate"] = 1.0
    numbers = {name: value_of(name, data) for name in factors}
    new: dict[str, Any] = {name: number * factors[name] for name, number in numbers.items() if number is not None}
    absent = [name for name in factors if name not in new]
    for name, number in new.items():
        if number > 1 if name == "for" else number == 0 and name in ("mttf", "mttr", "repair_rate"):
            raise Contradiction(name, f"for must be at most 1, but is {number:g}" if number else f"{name} cannot be 0")
    if states and not 0 < out < 1:
        return {name: new[name] for name in new.keys() & {"mttr", "repair_rate"}}, absent
    after = completed(after_set(data, new)) if new else old
    if values.get("active_rate") and old.failure_rate and new.keys() & {"for", "failure_rate", "mttf"}:
        # The share of failures that are short circuits stays.
        new["active_rate"] = values["active_rate"] * (after.failure_rate or 0.0) / old.failure_rate
    if states:
        now = after.unavailability or 0.0
        lower = ((output, chance * (now / out)) for output, chance in states[1:])
        repair = {} if has_only_odds else {"repair_rate": after.repair_rate}
        return {"states": ((states[0][0], 1 - now), *lower)} | repair, absent
    return {"for": after.unavailability} if has_only_odds else new, absent


def _scaled_by_length(values: Mapping[str, Any], factors: Mapping[str, float]) -> tuple[dict[str, Any], list[str]]:
    """As `scaled`. The rates stay rates for each km, so that a later change of length still acts."""
    length = values.get("length") or 1.0
    whole = {**values, **{name: float(values[name]) * length for name in BY_LENGTH if is_per_km(values, name)}}
    new, absent = scaled(whole, factors)
    if not new:
        return new, absent
    _, failing, repairing = completed(after_set(whole, new))
    if failing is None:
        return {"for": 1.0, "active_rate": 0.0}, absent
    rates = {"failure_rate": failing} | {name: new[name] for name in new.keys() & {"active_rate"}}
    repair = {"repair_rate": repairing} if repairing else {}
    return {name: PerKm(rate / length) for name, rate in rates.items()} | repair, absent


def in_series(parts: list[Known], exact: bool) -> Known:
    """One equivalent of independent parts. It keeps their failure rate; the sum is Niu et al.'s equation 2."""
    outs = [part.unavailability or 0.0 for part in parts]
    out = 1 - math.prod(1 - one for one in outs) if exact else math.fsum(outs)
    if out > 1:
        raise Contradiction("combine", f"the outage rates in series add up to {out:g}", "use `combine exact`")
    rates = [part.failure_rate if part.unavailability else 0.0 for part in parts]
    if None in rates or out == 1:
        return completed({"for": out})
    return completed({"for": out, "failure_rate": sum(rate or 0.0 for rate in rates)})
