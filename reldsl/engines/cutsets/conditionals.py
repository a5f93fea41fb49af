"""Totals with each component failed, perfect and failing a little more often, all from one search."""

from collections.abc import Mapping, Sequence

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.engine import has_marginal
from reldsl.engines.cutsets.event_probabilities import EventProbabilities
from reldsl.engines.cutsets.families import Families, Network
from reldsl.engines.cutsets.forcing import Change, Group, changes_of_point, up_to
from reldsl.engines.cutsets.loads import POINT_TOTALS, SHARED_TOTALS, Loads
from reldsl.engines.cutsets.modes import outage_of
from reldsl.engines.cutsets.terms import Measure, Terms, terms_of
from reldsl.model.components import Outage
from reldsl.model.tolerances import CANCELLATION_NOISE

# The cases of each component. The last two raise its failure rate by one step and by two.
FAILED, PERFECT, ONE_STEP, TWO_STEPS = range(4)
_KINDS = 4
# A share of the failure and repair rates together. Totals bend only on that scale, so this step loses no digits.
_SLOPE_STEP = 1e-5


class Cases:
    """Case `4 * n + kind` is that kind for the nth key. Each changes the probabilities of a few events."""

    def __init__(self, network: Network, probabilities: EventProbabilities, keys: Sequence[str]) -> None:
        self._network, self._probabilities, self.keys = network, probabilities, keys
        self._guarded_by: dict[str, list[str]] = {}
        for key, modes in network.failures.modes.items():
            for breaker, _ in modes.stuck:
                self._guarded_by.setdefault(breaker, []).append(key)
        self.steps = np.full(len(keys), np.nan)
        self._rows = [rows for at, key in enumerate(keys) for rows in self._changes(at, key)]
        self._touching: dict[int, list[int]] = {}
        for case, rows in enumerate(self._rows):
            for event in rows:
                self._touching.setdefault(event, []).append(case)
        self._forcing: dict[int, list[int]] = {}
        for at, key in enumerate(keys):
            if (passive := network.failures.modes[key].passive) is not None:
                self._forcing.setdefault(passive, []).append(_KINDS * at + FAILED)

    def _changes(self, at: int, key: str) -> list[dict[int, Floats]]:
        """For each kind of case, the rows [column] of the table of events that it changes."""
        parts, probabilities = self._network.system.by_key, self._probabilities
        perfect = failed = probabilities.changed({key: Outage()})
        if key in self._guarded_by:
            guarded = {other: outage_of(parts[other]) for other in self._guarded_by[key]}
            failed = probabilities.changed(guarded | {key: Outage()}, never_stuck=key)
        if not has_marginal(parts[key]):
            return [failed, perfect, {}, {}]
        old = parts[key].outage
        rate, repair = old.failure_rate or 0.0, old.repair_rate or 0.0
        self.steps[at] = step = _SLOPE_STEP * (rate + repair)
        share = old.active_rate / rate if rate else 0.0
        rates = (rate + step, rate + 2 * step)
        raised = (Outage(new / (new + repair), new, repair, new * share, old.switching) for new in rates)
        return [failed, perfect, *(probabilities.changed({key: outage}) for outage in raised)]

    def _sums(self, terms: Terms, changes: Mapping[int, Change]) -> Floats:
        """Sums [sum, case] as `Measure.of` gives, with a last case for no change.

        `changes` follow from an event being certain.
        """
        failures, table = self._network.failures, self._probabilities.table
        measure = Measure(terms, failures)
        found = np.repeat(measure.of(table), len(self._rows) + 1, axis=1)
        touched = sorted({case for event in measure.position for case in self._touching.get(event, ())})
        found[:, touched] = measure.of(table, [self._rows[case] for case in touched])
        for event, (leaving, coming) in changes.items():
            if leaving or coming:
                cases = self._forcing[event]
                before = found[:, cases]
                after = before + Measure(coming, failures, leaving).of(table, [self._rows[case] for case in cases])
                # Where every term has left, only rounding remains.
                found[:, cases] = np.where(abs(after) < CANCELLATION_NOISE * abs(before), 0.0, after)
        return found

    def totals(
        self, loads: Loads, deep: Mapping[int, Families], orders: Sequence[int], needs: frozenset[str]
    ) -> dict[str, Floats]:
        """Totals [failed, perfect and slope, key] for the load points in `deep`."""
        totals = {name: np.zeros(len(self._rows) + 1) for name in POINT_TOTALS}
        terms: list[Terms] = []
        by_event: dict[int, list[Change]] = {}
        for point, families in deep.items():
            terms.append(terms_of(up_to(families, orders[point])))
            changes = dict(changes_of_point(families, orders[point], self._forcing, self._network.failures.fault_of))
            if needs & POINT_TOTALS:
                for name, values in loads.of_point(point, self._sums(terms[-1], changes)).items():
                    totals[name] += values
            for event in changes if needs & SHARED_TOTALS else ():
                by_event.setdefault(event, []).append(changes[event])
        if needs & SHARED_TOTALS:
            group = Group(terms, len(self._network.graph.closing_times))
            both = {event: group.changes(of_points) for event, of_points in by_event.items()}
            any_lost = self._sums(group.any_lost, {event: pair[0] for event, pair in both.items()})
            totals |= loads.shared(any_lost, self._sums(group.each, {event: pair[1] for event, pair in both.items()}))
        return {name: self._with_slope(totals[name]) for name in needs}

    def _with_slope(self, values: Floats) -> Floats:
        """From a total [case], with no change last, to [failed, perfect and slope, key]."""
        kinds, base = values[:-1].reshape(-1, _KINDS).T, values[-1]
        slope = (4 * (kinds[ONE_STEP] - base) - (kinds[TWO_STEPS] - base)) / (2 * self.steps)
        return np.array([kinds[FAILED], kinds[PERFECT], slope])
