"""How likely and how frequent each event is."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.cutsets.modes import Failures, outage_of
from reldsl.model.components import HOURS_A_YEAR, Outage

# The columns. After them comes the chance of having lasted past each closing time, and past all time (0).
FREQUENCY, PROBABILITY, OUTLASTING = 0, 1, 2


def phases_of(outage: Outage, times: Sequence[float]) -> tuple[list[float], list[float]]:
    """An outage's active phase, and the whole of it: frequency, probability, and probability before each time."""
    out, repair = outage.unavailability, outage.repair_rate
    if repair is None:
        return [0.0] * (2 + len(times)), [0.0, out, *(out for _ in times)]
    share = min(1.0, outage.active_rate / outage.failure_rate) if outage.failure_rate else 0.0
    isolated, *ages = (min(1.0, hours * repair / HOURS_A_YEAR) for hours in (outage.switching or 0.0, *times))
    active = [out * share * part for part in (repair, isolated, *(min(age, isolated) for age in ages))]
    return active, [out * part for part in (repair, 1.0, *ages)]


class EventProbabilities:
    """`table` is [event, column]. Components in series combine exactly, as independent.

    An active fault and the repair that follows exclude each other. That repair has no frequency of its own: the fault
    took out at least as much, so the load was lost already.
    """

    def __init__(self, failures: Failures, times: Sequence[float]) -> None:
        self._failures, self._times = failures, times
        self._members: list[dict[str, list[float]]] = [{} for _ in failures.effects]
        for key in failures.modes:
            for event, share in self._shares(key, outage_of(failures.system.by_key[key])).items():
                self._members[event][key] = share
        self.table = self._combined([list(members.values()) for members in self._members])

    def _shares(self, key: str, outage: Outage, never_stuck: str | None = None) -> dict[int, list[float]]:
        """What a component adds to each of its events, in a form that sums over components in series."""
        if outage.unavailability in (0.0, 1.0):
            return {}
        modes = self._failures.modes[key]
        weights: dict[int | None, float] = {modes.passive: -1.0}
        weights[modes.active] = weights.get(modes.active, 0.0) + 1.0
        for breaker, event in modes.stuck:
            chance = 0.0 if breaker == never_stuck else self._failures.chance_of_sticking(breaker)
            weights[event] = weights.get(event, 0.0) + chance
        active, whole = phases_of(outage, self._times)
        shares = {}
        for target, weight in weights.items():
            if target is not None:
                own = target == modes.passive
                frequency, out, *early = (max(0.0, a * weight + w * own) for a, w in zip(active, whole, strict=True))
                out = min(out, outage.unavailability)
                shares[target] = [frequency / (1 - out), -math.log1p(-out), out, *early]
        return shares

    def _combined(self, events: list[list[list[float]]]) -> Floats:
        """Rows [event, column] from the shares of each event's members."""
        nothing = [0.0] * (3 + len(self._times))
        sums = np.array([[sum(column) for column in zip(nothing, *shares, strict=True)] for shares in events])
        rate, hazard, plain_sum, *early = sums.reshape(-1, len(nothing)).T
        out = -np.expm1(-hazard)
        outlasting = [out * (1 - before / np.where(plain_sum > 0, plain_sum, 1.0)) for before in early]
        return np.column_stack([rate * np.exp(-hazard), out, *outlasting, np.zeros(len(out))])

    def changed(self, outages: Mapping[str, Outage], never_stuck: str | None = None) -> dict[int, Floats]:
        """The rows [column] of `table` that differ when these components have these outage data."""
        members: dict[int, dict[str, list[float]]] = {}
        for key, outage in outages.items():
            modes, shares = self._failures.modes[key], self._shares(key, outage, never_stuck)
            for event in {modes.passive, modes.active, *(event for _, event in modes.stuck)}:
                if event is not None:
                    if event not in members:
                        members[event] = dict(self._members[event])
                    members[event].pop(key, None)
                    if event in shares:
                        members[event][key] = shares[event]
        return dict(zip(members, self._combined([list(one.values()) for one in members.values()]), strict=True))
