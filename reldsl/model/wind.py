"""Wind speed into turbine output."""

from dataclasses import dataclass

import numpy as np

from reldsl.base.arrays import Floats


@dataclass(frozen=True, slots=True)
class PowerCurve:
    """Between cut-in and rated speed the output is linear, cubic, or Giorsetto and Utsurogi's quadratic."""

    cut_in: float
    rated: float
    cut_out: float
    form: str = "quadratic"

    def rising(self, speed: Floats) -> Floats:
        """The share of rated output if there were no cut-out, elementwise."""
        low, high = self.cut_in, self.rated
        along = (np.clip(speed, low, high) - low) / (high - low)
        if self.form == "cubic":
            along = (np.clip(speed, low, high) ** 3 - low**3) / (high**3 - low**3)
        elif self.form == "quadratic":
            # The parabola through 0, 1 and the cubic law at the middle speed.
            middle = ((low + high) / (2 * high)) ** 3
            along = along * (4 * middle - 1 + along * (2 - 4 * middle))
        return np.clip(along, 0.0, 1.0)

    def output(self, speed: Floats) -> Floats:
        """The share of rated output, elementwise."""
        return np.where(speed < self.cut_out, self.rising(speed), 0.0)

    def speed_for(self, shares: Floats) -> Floats:
        """The speeds [level] at which output reaches these shares [level]."""
        low, high = np.full(len(shares), self.cut_in), np.full(len(shares), self.rated)
        for _ in range(60):
            middle = (low + high) / 2
            below = self.rising(middle) < shares
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high


def weibull_states(shape: float, scale: float, curve: PowerCurve, levels: int) -> tuple[tuple[float, float], ...]:
    """Equally spaced output levels; each takes the probability of the outputs nearest to it."""
    shares = np.arange(levels) / (levels - 1)
    edges = np.append(curve.speed_for((shares[:-1] + shares[1:]) / 2), curve.cut_out)
    with np.errstate(over="ignore"):
        chances = -np.diff(np.exp(-((edges / scale) ** shape)))
    return tuple(zip(shares.tolist(), [max(0.0, 1 - float(chances.sum())), *chances.tolist()], strict=True))
