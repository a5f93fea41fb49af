"""When sampling or simulation has done enough."""

from reldsl.base.arrays import Floats
from reldsl.engines.core.totals import standard_error
from reldsl.model.tolerances import RELATIVE_NOISE

DEFAULT_COV = 0.02
# A run that has seen no loss gives up after this share of its most draws.
_PATIENCE = 1 / 30


class Stopping:
    """A count alone (of `noun`) is drawn in full. With `cov`, whichever comes first ends the run.

    An error is not trusted before `least` draws; `most` ends a run that was given no count.
    """

    def __init__(self, noun: str, count: int | None, cov: float | None, least: int, most: int) -> None:
        self._noun, self._least = noun, least
        self.cov = cov or (None if count else DEFAULT_COV)
        self.most = count or most
        self._patience = count or max(5 * least, int(most * _PATIENCE))

    def status(self, energy: Floats, draws: int, value_is_seen: bool = False) -> tuple[float, str]:
        """The share of the run that is done, and a few words, from `eens` [error row].

        Unless `value_is_seen`, a value with no error is a control variate's alone, and no loss has been drawn.
        """
        value, error = float(energy[0]), float(standard_error(energy) or 0.0)
        if value <= 0 or not (error or value_is_seen):
            return draws / self._patience, f"{draws:,} {self._noun}, no loss yet"
        least_error = max(error, RELATIVE_NOISE * value)
        share = min((self.cov * value / least_error) ** 2, draws / self._least) if self.cov else 0.0
        return share, f"{draws:,} {self._noun}, eens {value:.4g} ± {error / value:.1%}"

    def notes(self, energy: Floats, draws: int) -> list[str]:
        """Says so if `eens` [error row] fell short of `cov`."""
        value, error = float(energy[0]), float(standard_error(energy) or 0.0)
        if self.cov and value > 0 and error > self.cov * value:
            reached = f"{draws:,} {self._noun} with an error of {error / value:.2%}"
            return [f"Stopped at {reached}, short of cov {self.cov:.2%}."]
        return []
