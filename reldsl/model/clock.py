"""One time base for profiles of different steps, and the period that results refer to."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Flags, Floats
from reldsl.base.refusal import Refusal
from reldsl.model.components import HOURS_A_YEAR, Profile
from reldsl.model.tolerances import DECIMALS, RELATIVE_NOISE

# Hours. A step that starts this little before a planned outage, by rounding, starts with it.
_START_NOISE = 1e-7
# Decimal places of an hour to which the period is rounded, since it is a sum of many steps.
_PERIOD_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Clock:
    """Hours [step]. `step` is None for constant load and for duration curves, which have no order in time."""

    durations: Floats
    step: float | None = None
    is_curve: bool = False

    @property
    def hours(self) -> float:
        return float(self.durations.sum())

    @property
    def years(self) -> int | None:
        """The number of whole years, each of 8736 to 8784 h; None for any other length."""
        hours = round(self.hours, _PERIOD_DECIMALS)
        years = max(1, round(hours / HOURS_A_YEAR))
        return years if 8736 * years <= hours <= 8784 * years else None

    @property
    def periods(self) -> int:
        """What a sum over the whole clock is divided by."""
        return self.years or 1

    @property
    def starts(self) -> Floats:
        """Hours [step] since the period began."""
        return np.cumsum(self.durations) - self.durations

    def levels(self, profile: Profile) -> Floats:
        """The profile's level [step] on this clock."""
        if profile.durations is None:
            return np.repeat(profile.levels, len(self.durations) // len(profile.levels))
        found = np.searchsorted(np.cumsum(profile.durations), self.starts + self.durations / 2)
        return profile.levels[np.minimum(found, len(profile.levels) - 1)]

    def in_service(self, maintenance: tuple[tuple[float, float], ...]) -> Flags:
        """False [step] during planned outages, which recur each year and run over its end into its start."""
        year = self.hours / self.years if self.years else HOURS_A_YEAR
        time = self.starts
        out = np.zeros(len(time), dtype=bool)
        for start, length in maintenance:
            out |= (time - start + _START_NOISE) % year < length
        return ~out


def common_clock(profiles: list[Profile], needs_order: bool) -> Clock:
    """`needs_order` asks for hourly steps where nothing else gives a chronology."""
    if not profiles:
        return Clock(np.ones(int(HOURS_A_YEAR)), 1.0) if needs_order else Clock(np.array([HOURS_A_YEAR]))
    curves = [profile for profile in profiles if profile.durations is not None]
    series = [profile for profile in profiles if profile.durations is None]
    if curves and (series or needs_order):
        other = f"the time series {series[0].name}" if series else "planned maintenance"
        raise Refusal(
            f"profile {curves[0].name} is a duration curve: it has no order in time, so it cannot go with {other}",
            "give it as `values` or a `file`" + (", or describe the other by `states`" if series else ""),
        )
    first = profiles[0]
    for profile in profiles:
        if not math.isclose(profile.hours, first.hours, rel_tol=RELATIVE_NOISE):
            raise Refusal(
                f"profile {first.name} lasts {first.hours:g} h but profile {profile.name} lasts {profile.hours:g} h",
                "profiles used together must cover the same period",
            )
    if curves:
        ends = np.concatenate([np.cumsum(curve.durations) for curve in curves if curve.durations is not None])
        return Clock(np.diff(np.unique(np.append(ends.round(DECIMALS), 0.0))), is_curve=True)
    count = math.lcm(*(len(profile.levels) for profile in series))
    if count > limits.TIME_STEPS:
        raise Refusal(f"these profiles need {count:,} common time steps; the limit is {limits.TIME_STEPS:,}")
    step = float(Fraction(first.step) * len(first.levels) / count)
    return Clock(np.full(count, step), step)
