"""Finds the MW at which a monotone index crosses a target, with the error that sampling leaves in it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.totals import standard_error
from reldsl.model.results import Figure

# An index within this share of its target meets it: two sums over different tables differ in their last digits.
_SLACK = 1e-11
# A share of the target that is added to the risk, so that a risk of zero has a logarithm.
_LOG_FLOOR = 1e-6
# The logarithm given where the target is met exactly. Zero would end the search short of the edge of that range.
_JUST_MET = 1e-300
# Shares of the bracket at which the search ends. A sampled root is not worth finding far within its error.
_SAMPLED_WIDTH, _EXACT_WIDTH = 1e-3, 1e-10
# Decimal places of a MW for an exact root: one fewer than `ROUNDING_NOISE`, by which a step's edge is moved.
_ROOT_DECIMALS = 5
NORMAL_95 = 1.96


@dataclass
class RootSearch:
    """`risk` gives an index [error row] at some MW, and `target` has the same rows (see `Totals`).

    If `risk` leaves something out of its errors, `in_full` gives the same with all of them.
    """

    risk: Callable[[float], Floats]
    target: Floats
    in_full: Callable[[float], Floats] | None = None
    _seen: dict[float, Floats] = field(default_factory=dict)

    def excess(self, megawatts: float) -> Floats:
        """The index less its target [error row]."""
        if megawatts not in self._seen:
            self._seen[megawatts] = self.risk(megawatts) - self.target
        return self._seen[megawatts]

    def meets(self, megawatts: float) -> bool:
        return bool(self.excess(megawatts)[0] <= _SLACK * self.target[0])

    def equals(self, megawatts: float) -> bool:
        return bool(abs(self.excess(megawatts)[0]) <= _SLACK * self.target[0])

    def solve(self, low: float, high: float) -> Figure:
        """The edge of the range that meets the target. One of `low` and `high` must meet it, and one must not."""
        from scipy.optimize import brentq

        sampled = len(self.excess(low)) > 1
        goal = float(self.target[0]) * (1 + _SLACK)

        def gap(megawatts: float) -> float:
            # Risk grows about exponentially with load, so its logarithm is nearly straight.
            risk = max(0.0, float(self.excess(megawatts)[0] + self.target[0]))
            if goal <= 0:
                return 1.0 if risk > 0 else -1.0
            return float(np.log((risk + goal * _LOG_FLOOR) / (goal + goal * _LOG_FLOOR))) or -_JUST_MET

        tolerance = (high - low) * (_SAMPLED_WIDTH if sampled else _EXACT_WIDTH)
        root = float(brentq(gap, low, high, xtol=tolerance, maxiter=200))
        return self.figure(root if sampled else round(root, _ROOT_DECIMALS), low, high)

    def figure(self, root: float, low: float, high: float) -> Figure:
        """With sampling, the error of the index at the root over its slope there, and a 95% interval."""
        if len(self.excess(low)) == 1:
            return Figure(root, "MW")
        nearest = min(self._seen, key=lambda seen: abs(seen - root))
        excess = self.in_full(nearest) - self.target if self.in_full else self.excess(nearest)
        noise = float(standard_error(excess) or 0.0)
        # A point that the search has visited will do for the slope, if it is far enough to be clear of the noise.
        other = min(
            (seen for seen in self._seen if abs(seen - nearest) >= (high - low) / 25),
            key=lambda seen: abs(seen - root),
            default=high if root < high else low,
        )
        here, there = (float(self.excess(at)[0] + self.target[0]) for at in (nearest, other))
        change = here * np.log(there / here) if min(here, there) > 0 else there - here
        slope = abs(change / (other - nearest)) if other != nearest else 0.0
        if not slope > 0:
            return Figure(root, "MW", *((None, low, high) if noise else (0.0, root, root)))
        error = float(np.hypot(noise / slope, (high - low) * _SAMPLED_WIDTH * (low < root < high)))
        return Figure(root, "MW", error, root - NORMAL_95 * error, root + NORMAL_95 * error)
