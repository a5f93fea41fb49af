"""Which time steps `lole_days` counts."""

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.model.clock import Clock
from reldsl.model.tolerances import WHOLE_NOISE


def has_days(clock: Clock) -> bool:
    """A duration curve has no days, and steps that straddle midnight belong to no one day."""
    if clock.step is None:
        return not clock.is_curve
    ratio = max(24 / clock.step, clock.step / 24)
    return abs(ratio - round(ratio)) < WHOLE_NOISE


def day_weights(clock: Clock, risk: Floats) -> Floats:
    """The days a period [step] for which each step is the one with the highest `risk` [step]."""
    if clock.step is None or clock.step >= 24:
        return clock.mean_hours / 24
    day = clock.calendar.day
    highest = np.maximum.reduceat(risk, np.flatnonzero(np.diff(day, prepend=-1)))
    worst = np.flatnonzero(risk == highest[day])
    weights = np.zeros(len(risk))
    weights[worst[np.diff(day[worst], prepend=-1) > 0]] = 1 / clock.periods
    return weights * clock.weights
