"""From cut sets to probability and frequency."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.cutsets.event_probabilities import FREQUENCY, OUTLASTING, PROBABILITY
from reldsl.engines.cutsets.families import Families, smaller_within
from reldsl.engines.cutsets.modes import Failures
from reldsl.engines.cutsets.search import Cut

# Counted from the moment of failure. As a stage it picks the column of the plain probability.
FROM_FAILURE = PROBABILITY - OUTLASTING
_MOST_CELLS = 500_000


class Term(NamedTuple):
    """`last_stage` is the last stage of switching at which a cut set still cuts.

    `after` has, for each of its events, the stage until which a smaller cut set counts the loss already.
    Only an event that is counted `FROM_FAILURE` starts an interruption.
    """

    last_stage: int
    after: tuple[int, ...]


Terms = dict[Cut, Term]


def terms_of(families: Families) -> Terms:
    """Of one load point. A cut set that needs a back-up path to fail follows one that the path mends."""
    stages = [dict.fromkeys(family) for family in families]
    terms: Terms = {}
    for stage, family in enumerate(stages):
        for cut in family:
            if cut not in terms:
                last = stage
                while last + 1 < len(stages) and cut in stages[last + 1]:
                    last += 1
                terms[cut] = Term(last, (FROM_FAILURE,) * len(cut))
    return without_overlap(terms, len(stages) - 1) if len(stages) > 1 else terms


def contingencies(found: Iterable[tuple[Cut, Term]]) -> Terms:
    """Those of several load points, each once."""
    terms: Terms = {}
    for cut, term in found:
        if (other := terms.setdefault(cut, term)) != term:
            terms[cut] = Term(max(term.last_stage, other.last_stage), tuple(map(min, term.after, other.after)))
    return terms


def without_overlap(terms: Terms, final_stage: int) -> Terms:
    """Leaves out the hours and the interruptions that a smaller cut set already counts."""
    kept: Terms = {}
    for cut, term in terms.items():
        for smaller in smaller_within(cut, terms) if len(cut) > 1 or () in terms else ():
            if (stage := terms[smaller].last_stage) == final_stage:
                break
            stage = min(stage, term.last_stage)
            after = (max(own, stage) if event in smaller else own for event, own in zip(cut, term.after, strict=True))
            term = Term(term.last_stage, tuple(after))
        else:
            kept[cut] = term
    return kept


class Measure:
    """Evaluates terms for any probabilities, as sums that `outcome` finishes. The terms in `less` are subtracted."""

    def __init__(self, terms: Terms, failures: Failures, less: Terms | None = None) -> None:
        items = [*terms.items(), *(less or {}).items()]
        self._sign = np.where(np.arange(len(items)) < len(terms), 1.0, -1.0)
        acting = [[(event, term.after[at]) for event, at in failures.acting(cut)] for cut, term in items]
        width = max(map(len, acting), default=0)
        # Short cut sets are filled up with an event that has always happened, -1.
        filler = [(-1, FROM_FAILURE)] * width
        filled = [number for own in acting for pair in own + filler[len(own) :] for number in pair]
        events, self._after = np.array(filled, dtype=np.int64).reshape(len(items), width, 2).T
        used, members = np.unique(np.append(-1, events), return_inverse=True)
        self.position = {event: at for at, event in enumerate(used.tolist()) if at}
        self._members = members[1:].reshape(events.shape)
        self._column = OUTLASTING + np.array([term.last_stage for _, term in items], dtype=np.int64)

    def of(self, table: Floats, cases: Sequence[Mapping[int, Floats]] = ({},)) -> Floats:
        """Sums [sum, case] from `table` [event, column]. A case replaces some of its rows.

        The three sums are of log(1 - p), of frequency / (1 - p), and of frequency.
        """
        always = np.ones(table.shape[1])
        always[[FREQUENCY, -1]] = 0.0
        own = np.vstack([always, table[list(self.position)]])
        size = max(1, _MOST_CELLS // max(len(self._column), own.size))
        found = np.empty((3, len(cases)))
        for start in range(0, len(cases), size):
            some = cases[start : start + size]
            probabilities = np.repeat(own[None], len(some), axis=0)
            for case, rows in enumerate(some):
                for event in rows.keys() & self.position.keys():
                    probabilities[case, self.position[event]] = rows[event]
            found[:, start : start + size] = self._evaluate(probabilities, always)
        return found

    def _evaluate(self, probabilities: Floats, always: Floats) -> Floats:
        """Sums [sum, case] from `probabilities` [case, event, column]. `always` [column] is a certain event."""
        down = np.ones((len(probabilities), len(self._column)))
        frequency = np.zeros_like(down)
        uncounted, restored = down.copy(), down * always[self._column]
        for members, after in zip(self._members, self._after, strict=True):
            out = probabilities[:, members, PROBABILITY]
            frequency = frequency * out + down * probabilities[:, members, FREQUENCY] * (after == FROM_FAILURE)
            down *= out
            uncounted *= probabilities[:, members, OUTLASTING + after]
            restored *= probabilities[:, members, self._column]
        lost = np.maximum(uncounted - restored, 0.0)
        with np.errstate(divide="ignore"):
            served = np.log1p(-lost)
        rate = frequency / np.where(lost < 1, 1 - lost, 1.0)
        return np.array([(part * self._sign).sum(axis=1) for part in (served, rate, frequency)])


class Outcome(NamedTuple):
    """The probability of a loss [case], its frequency, and the summed frequency of the cut sets, both in /yr."""

    probability: Floats
    entries: Floats
    departures: Floats


def outcome(sums: Floats) -> Outcome:
    """From the sums [sum, case] that `Measure.of` gives.

    Cut sets combine as if independent, 1 - prod(1 - p). That is the rare-event sum while the sum is small, is exact
    where they share no component, and never passes 1.
    """
    log_served, rate, frequency = sums
    return Outcome(0.0 - np.expm1(log_served), np.exp(log_served) * rate, frequency)
