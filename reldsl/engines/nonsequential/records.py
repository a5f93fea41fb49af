"""Solved states, kept apart from their probabilities so that other outage rates can reweigh them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, row_sums_by
from reldsl.engines.core.variables import Variables
from reldsl.engines.execution.batches import Tally
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.tolerances import CANCELLATION_NOISE
from reldsl.model.totals import DEPARTING, DEPARTURES_OF, LOLF, STEADY_STATE

_KEPT_NUMBERS = 2e7


@dataclass
class Records:
    """The states that add to some total. `group` and `log_drawn` are [record].

    `row` and `state` [entry] are the states themselves, as `Variables.abnormal` gives them. A state's weight is its
    probability over `exp(log_drawn)`, the chance with which it was drawn (1 if enumerated).

    `values` [record, total, place] follows `HOURLY`, for a whole period in that state; `rises` [record, place] is its
    entries into loss as load rises. A flip is a transition out of `flip_state` [flip], in the record `flip_row` [flip],
    that starts or ends a loss, with the hours [flip, place] for which it does.
    """

    group: Ints
    log_drawn: Floats
    row: Ints
    state: Ints
    values: Floats
    rises: Floats
    flip_row: Ints
    flip_state: Ints
    flip_hours: Floats

    def packed(self) -> Tally:
        return {f"records {field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def unpacked(cls, tally: Tally, suffix: str = "") -> "Records":
        return cls(*(tally[f"records {field.name}{suffix}"] for field in fields(cls)))

    def at_place(self, place: int) -> "Records":
        at = slice(place, place + 1)
        return replace(self, values=self.values[..., at], rises=self.rises[:, at], flip_hours=self.flip_hours[:, at])

    def where(self, chosen: Flags) -> "Records":
        """With no weight on the other records [record]."""
        return replace(self, log_drawn=np.where(chosen, self.log_drawn, np.inf))

    def weights(self, variables: Variables) -> Floats:
        """Each state's probability over its chance of being drawn [record]."""
        return variables.chances(self.row, self.state, len(self.group), self.log_drawn)

    def weighted(self, variables: Variables) -> Floats:
        """Each state's part in each of `STEADY_STATE` [record, total, place]."""
        moves = variables.departure_rates(self.row, self.state, len(self.group)) / HOURS_A_YEAR
        entries = self.rises.copy()
        np.add.at(entries, self.flip_row, self.flip_hours * variables.rate[self.flip_state, None] / HOURS_A_YEAR)
        departures = self.values[:, DEPARTING] * moves[:, None, None]
        parts: Floats = np.concatenate([self.values, departures, entries[:, None]], axis=1)
        parts *= self.weights(variables)[:, None, None]
        return parts


def keep(tally: Tally, batch: Tally, always: bool) -> None:
    """Files a batch's records in the tally. Unless `always`, all are dropped once they grow too large.

    Each is filed as `records NAME CHUNK`. `kept` has the number of chunks, or -1 once dropped, and of numbers seen.
    """
    arrays = {name: array for name, array in batch.items() if name.startswith("records ")}
    chunks, numbers = tally.get("kept", np.zeros(2, dtype=np.int64)).tolist()
    numbers += sum(array.size for array in arrays.values())
    if numbers > _KEPT_NUMBERS and not always:
        for name in [name for name in tally if name.startswith("records ")] if chunks >= 0 else ():
            del tally[name]
        chunks = -1
    elif any(len(array) for array in arrays.values()):
        tally |= {f"{name} {chunks}": array for name, array in arrays.items()}
        chunks += 1
    tally["kept"] = np.array([chunks, numbers])


def has_records(tally: Tally) -> bool:
    return bool(tally["kept"][0] >= 0)


def kept_records(tally: Tally, place: int) -> Iterator[Records]:
    return (Records.unpacked(tally, f" {chunk}").at_place(place) for chunk in range(tally["kept"][0]))


def reweighed(tally: Tally, place: int, variables: Variables, groups: int) -> Floats:
    """Sums [group, total, place] for one place alone, under these variables' chances and rates."""
    sums = np.zeros((groups, len(STEADY_STATE), 1))
    for records in kept_records(tally, place):
        sums += row_sums_by(records.group, records.weighted(variables), groups)
    return sums


def state_number(variables: Variables, key: str, share: float) -> int:
    at = variables.position[key]
    return int(variables.first[at]) + variables.all[at].shares.index(share)


class ByState:
    """Sums by group over the records in which each variable is in each of its states, for one place.

    `whole` is [group, total], and `sizes` is [power, state number, total].
    """

    def __init__(self, variables: Variables, groups: int) -> None:
        self._variables, self._groups = variables, groups
        self.whole = np.zeros((groups, len(STEADY_STATE)))
        self._abnormal = np.zeros((groups, len(variables.share), len(STEADY_STATE)))
        self._flips = np.zeros((groups, len(variables.share)))
        self.sizes = np.zeros((2, len(variables.share), len(STEADY_STATE)))

    def add(self, records: Records) -> None:
        parts = records.weighted(self._variables)[..., 0]
        self.whole += row_sums_by(records.group, parts, self._groups)
        np.add.at(self._abnormal, (records.group[records.row], records.state), parts[records.row])
        for power, sums in enumerate(self.sizes, 1):
            np.add.at(sums, records.state, np.abs(parts[records.row]) ** power)
        hours = records.flip_hours[:, 0] * records.weights(self._variables)[records.flip_row]
        np.add.at(self._flips, (records.group[records.flip_row], records.flip_state), hours)

    def given(self, keys: Sequence[str], share: float) -> Floats:
        """The sums [group, key, total] as if each of these components were held at this share."""
        variables = self._variables
        states = np.array([state_number(variables, key, share) for key in keys], dtype=np.int64)
        sums = self._abnormal[:, states]
        normal = np.flatnonzero(states == variables.first[variables.owner[states]])
        by_variable = np.add.reduceat(self._abnormal, variables.first, axis=1)
        rest = self.whole[:, None] - by_variable[:, variables.owner[states[normal]]]
        sums[:, normal] = np.where(np.abs(rest) > CANCELLATION_NOISE * np.abs(self.whole[:, None]), rest, 0.0)
        # Held in one state, it makes no transitions of its own.
        rate = variables.rate[states] / HOURS_A_YEAR
        for name, source in DEPARTURES_OF.items():
            sums[..., STEADY_STATE.index(name)] -= sums[..., STEADY_STATE.index(source)] * rate
        sums[..., LOLF] -= self._flips[:, states] * rate
        return np.asarray(sums / variables.chance[states, None])

    def while_normal(self, keys: Sequence[str]) -> Floats:
        """The sums [group, key, total] of the records in which each of these is normal, less its own moves."""
        variables = self._variables
        normal = variables.first[[variables.position[key] for key in keys]]
        shares = variables.share[normal]
        sums = np.zeros((self._groups, len(keys), len(STEADY_STATE)))
        for share in np.unique(shares).tolist():
            sums[:, shares == share] = self.given(list(compress(keys, shares == share)), share)
        return np.asarray(sums * variables.chance[normal, None])

    def flips(self, keys: Sequence[str]) -> Floats:
        """The hours [group, key] in which each component's own state decides whether load is lost."""
        variables = self._variables
        by_variable = np.add.reduceat(self._flips / variables.chance, variables.first, axis=1)
        return np.asarray(by_variable[:, [variables.position[key] for key in keys]])


def named(sums: Floats, axis: int) -> dict[str, Floats]:
    """Sums [..., total, ...] split along this axis, by the names of `STEADY_STATE`."""
    return dict(zip(STEADY_STATE, np.moveaxis(sums, axis, 0), strict=True))
