"""What every engine answers, so that any analysis can be asked of any method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.totals import Totals, mean_rows, mean_totals, side_by_side
from reldsl.engines.execution.runtime import Runtime
from reldsl.model import edits
from reldsl.model.components import Component
from reldsl.model.places import Place
from reldsl.model.results import Cell, Figure, Table
from reldsl.model.system import System

# The step of a numerical slope, as a share of the failure rate or of the least rate (/yr), whichever is more.
# It is short enough for the totals to be straight, and long enough for their difference to keep its digits.
_SLOPE_STEP, _LEAST_RATE = 1e-4, 1e-2
# The totals of one place for a variant, or for the system itself.
TotalsOf = Callable[[System | None], Totals]


@dataclass(frozen=True)
class Options:
    order: int | None = None
    samples: int | None = None
    years: int | None = None
    cov: float | None = None
    seed: int = 1
    estimator: str = "unbiased"


@dataclass
class Assessment:
    """`places` maps `buses` and `areas` to their names and their totals [error row, place]."""

    totals: Totals
    places: dict[str, tuple[list[str], Totals]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    extra: dict[str, Figure] = field(default_factory=dict)


@dataclass
class Conditionals:
    """Totals with each component failed and perfect, and their slope in its failure rate (NaN without a repair time).

    Each array is [error row, component], with the rows of `base`.
    """

    base: Totals
    failed: dict[str, Floats]
    perfect: dict[str, Floats]
    slope: dict[str, Floats]


class OnDemand(dict[str, Floats]):
    """Slopes [error row, component] take two more runs for each component, so they wait until they are asked for."""

    def __init__(self, work_out: Callable[[], dict[str, Floats]]) -> None:
        self._work_out = work_out

    def __missing__(self, name: str) -> Floats:
        """Works out the slopes [error row, component] of every total at once."""
        self.update(self._work_out())
        return dict(self)[name]


def mean_of(runs: Sequence[Conditionals], needs: frozenset[str], weights: Floats) -> Conditionals:
    """With `weights` [run] that add up to 1."""

    def side(name: str) -> dict[str, Floats]:
        """Each [error row, component]. Slopes may exist only once they are asked for by name."""
        return mean_rows([{need: getattr(one, name)[need] for need in needs} for one in runs], weights)

    base = mean_totals([one.base for one in runs], weights)
    return Conditionals(base, side("failed"), side("perfect"), OnDemand(lambda: side("slope")))


class Engine(ABC):
    """One method applied to one system. It keeps what it has solved, for the next question.

    `notes` and `details` (seed, sample count and the like) describe its work so far, and go into each result.
    `partial` is set once Ctrl-C has cut a run short.

    One that `can_hurry` leaves the costly part out of its errors while it `is_hurried`, and adds it quickly if it is
    asked the same again.
    """

    can_hurry = is_hurried = False

    def __init__(self, system: System, options: Options, runtime: Runtime) -> None:
        self.system, self.options, self.runtime = system, options, runtime
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.details: dict[str, Cell] = {}
        self.partial = False

    def remark(self, text: str) -> None:
        """A note for the present question alone."""
        if text not in self.remarks:
            self.remarks.append(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def for_changes_to(self, keys: Sequence[str]) -> "Engine":
        """The engine to use where the system with these components is compared with the system without them."""
        return self

    @abstractmethod
    def assess(self) -> Assessment: ...

    @abstractmethod
    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """At least the totals in `needs`, for this system or for a variant of it under the same random numbers.

        A variant may differ in any number, have components forced in or out, and have perfect units added.
        """

    def totals_at(self, needs: frozenset[str], places: Sequence[Place | None], variant: System | None) -> list[Totals]:
        """As `totals`, for a place and then some inside it. Only the first need have the statistics of years.

        An engine that runs a variant afresh does so once for them all.
        """
        return [self.totals(needs, place, variant) for place in places]

    def mean_conditionals(
        self, keys: Sequence[str], needs: frozenset[str], buses: Sequence[Place], weights: Floats
    ) -> Conditionals:
        """The mean of the `conditionals` of these load points, with `weights` [bus] that add up to 1."""
        return mean_of(self.runtime.each(partial(self.conditionals, keys, needs), buses), needs, weights)

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        """The plain way: separate runs for each component. Engines replace it, and are tested against it."""
        base = self.totals(needs, place)
        failed, perfect, slope = [], [], []
        for number, key in enumerate(keys):
            with self.runtime.part(number, len(keys)):
                failed.append(self.totals(needs, place, edits.with_failed(self.system, [key])).rows)
                perfect.append(self.totals(needs, place, edits.with_perfect(self.system, [key])).rows)
                slope.append(self._slope(key, base, needs, partial(self.totals, needs, place)))
        return Conditionals(base, *(side_by_side(runs, needs) for runs in (failed, perfect, slope)))

    def _slope(self, key: str, base: Totals, needs: frozenset[str], totals_of: TotalsOf) -> dict[str, Floats]:
        """Each total's slope [error row] in this component's failure rate, by a forward difference of second order."""
        part = self.system.by_key[key]
        if not has_marginal(part):
            return {need: np.full_like(base.rows[need], np.nan) for need in needs}
        rate = part.outage.failure_rate or 0.0
        step = _SLOPE_STEP * max(rate, _LEAST_RATE)
        variants = (edits.with_failure_rate(self.system, key, rate + n * step) for n in (1, 2))
        once, twice = (totals_of(variant).rows for variant in variants)
        return {need: (4 * once[need] - twice[need] - 3 * base.rows[need]) / (2 * step) for need in needs}

    def with_seasonal_slopes(
        self, found: Conditionals, keys: Sequence[str], needs: frozenset[str], totals_of: TotalsOf
    ) -> Conditionals:
        """An outage profile weighs the steps of a slope unlike those of a total, so such slopes are found by trial."""
        seasonal = [at for at, key in enumerate(keys) if self.system.by_key[key].outage_profile]

        def slopes() -> dict[str, Floats]:
            """Each [error row, component]."""
            base, slope = totals_of(None), {need: found.slope[need].copy() for need in needs}
            tried = self.runtime.each(lambda at: self._slope(keys[at], base, needs, totals_of), seasonal)
            for need, rows in side_by_side(tried, needs).items():
                slope[need][:, seasonal] = rows[0]
                slope[need][: len(rows), seasonal] = rows
            return slope

        return replace(found, slope=OnDemand(slopes)) if seasonal else found


def has_marginal(part: Component) -> bool:
    """Whether its failure rate can vary at a fixed repair time."""
    two_states = not getattr(part, "states", ())
    return two_states and part.outage.repair_rate is not None and part.outage.unavailability < 1
