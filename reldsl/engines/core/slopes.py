"""How totals change with a failure rate, from their values with the component failed and perfect."""

from collections.abc import Sequence

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.engine import has_marginal
from reldsl.model.components import HOURS_A_YEAR, Component
from reldsl.model.totals import DEPARTURES_OF


def slopes_from_forced(
    parts: Sequence[Component], failed: dict[str, Floats], perfect: dict[str, Floats], flips: Floats | None = None
) -> dict[str, Floats]:
    """Slopes [error row, component] for engines over steady states, from totals and `flips` with those axes.

    A total is then q I0 + (1 - q) I1, plus the component's own transitions in its two-state Markov model. `flips` is
    the hours in which its state alone decides whether load is lost. Where failing never helps, that is the difference
    in `lole`.
    """
    repair = np.array([part.outage.repair_rate if has_marginal(part) else np.nan for part in parts], dtype=float)
    rate = np.array([part.outage.failure_rate or 0.0 for part in parts])
    unavailability_slope = repair / (rate + repair) ** 2
    crossings_slope = repair * unavailability_slope / HOURS_A_YEAR
    slopes = {name: (failed[name] - perfect[name]) * unavailability_slope for name in failed}
    for name in failed.keys() & DEPARTURES_OF.keys():
        slopes[name] += (failed[DEPARTURES_OF[name]] + perfect[DEPARTURES_OF[name]]) * crossings_slope
    if "lolf" in failed:
        slopes["lolf"] += (failed["lole"] - perfect["lole"] if flips is None else flips) * crossings_slope
    return slopes
