"""Solved states, kept apart from their probabilities so that other outage rates can reweigh them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, row_sums_by
from reldsl.engines.core.variables import Variables
from reldsl.engines.execution.batches import Tally
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.totals import DEPARTING, STEADY_STATE

_KEPT_NUMBERS = 2e7


@dataclass
class Records:
    """The states that add to some total. `group`, `log_drawn` and the time `step` are [record].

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
    step: Ints

    def packed(self) -> Tally:
        return {f"records {field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def unpacked(cls, tally: Tally, suffix: str = "") -> "Records":
        # Release 0.1.0 kept no steps, and had no chances that depend on them.
        no_steps = np.zeros_like(tally[f"records group{suffix}"])
        return cls(*(tally.get(f"records {field.name}{suffix}", no_steps) for field in fields(cls)))

    def at_places(self, at: list[int]) -> "Records":
        return replace(self, values=self.values[..., at], rises=self.rises[:, at], flip_hours=self.flip_hours[:, at])

    def where(self, chosen: Flags) -> "Records":
        """With no weight on the other records [record]."""
        return replace(self, log_drawn=np.where(chosen, self.log_drawn, np.inf))

    def weights(self, variables: Variables) -> Floats:
        """Each state's probability over its chance of being drawn [record]."""
        return variables.chances(self.row, self.state, self.step, self.log_drawn)

    def weighted(self, variables: Variables) -> Floats:
        """Each state's part in each of `STEADY_STATE` [record, total, place]."""
        moves = variables.departure_rates(self.row, self.state, self.step) / HOURS_A_YEAR
        entries = self.rises.copy()
        np.add.at(
            entries,
            self.flip_row,
            self.flip_hours * variables.rate_at(self.flip_state, self.step[self.flip_row])[:, None] / HOURS_A_YEAR,
        )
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


def kept_records(tally: Tally, places: list[int]) -> Iterator[Records]:
    return (Records.unpacked(tally, f" {chunk}").at_places(places) for chunk in range(tally["kept"][0]))


def reweighed(tally: Tally, places: list[int], variables: Variables, groups: int) -> Floats:
    """Sums [group, total, place] for these places alone, under these variables' chances and rates."""
    sums = np.zeros((groups, len(STEADY_STATE), len(places)))
    for records in kept_records(tally, places):
        sums += row_sums_by(records.group, records.weighted(variables), groups)
    return sums


def named(sums: Floats, axis: int) -> dict[str, Floats]:
    """Sums [..., total, ...] split along this axis, by the names of `STEADY_STATE`."""
    return dict(zip(STEADY_STATE, np.moveaxis(sums, axis, 0), strict=True))
