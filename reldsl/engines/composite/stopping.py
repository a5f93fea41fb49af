"""When sampling has done enough."""

from reldsl.arrays import Floats
from reldsl.engines.interface import Options, standard_error

DEFAULT_COV = 0.02
# Draws times the size of the network, for a run with no `samples`: some minutes.
_MOST_WORK = 3e9
_WITHOUT_LOSS = 30
_LEAST_DRAWS = 1000


class Stopping:
    """`samples` alone is drawn in full. With `cov`, whichever comes first ends the run."""

    def __init__(self, options: Options, size: int) -> None:
        self.cov = options.cov or (None if options.samples else DEFAULT_COV)
        self.most = options.samples or int(max(20_000, _MOST_WORK / (size + 100)))
        self._patience = self.most if options.samples else max(5000, self.most // _WITHOUT_LOSS)

    def status(self, energy: Floats, draws: int) -> tuple[float, str]:
        value, error = float(energy[0]), float(standard_error(energy) or 0.0)
        if not error or value <= 0:
            return draws / self._patience, f"{draws:,} draws, no loss yet"
        share = min((self.cov * value / error) ** 2, draws / _LEAST_DRAWS) if self.cov else 0.0
        return share, f"{draws:,} draws, eens {value:.4g} ± {error / value:.1%}"

    def notes(self, energy: Floats, draws: int) -> list[str]:
        value, error = float(energy[0]), float(standard_error(energy) or 0.0)
        if self.cov and value > 0 and error > self.cov * value:
            return [f"Stopped at {draws:,} samples with an error of {error / value:.2%}, short of cov {self.cov:.2%}."]
        return []
