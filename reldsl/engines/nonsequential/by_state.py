"""Sums of solved states with each component held failed or perfect."""

from collections.abc import Sequence

import numpy as np

from reldsl.base.arrays import Floats, Ints, row_sums_by
from reldsl.engines.core.variables import Variables
from reldsl.engines.nonsequential.records import Records
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.tolerances import CANCELLATION_NOISE
from reldsl.model.totals import DEPARTING, HOURLY, LOLF, STEADY_STATE

_DEPARTURES = slice(len(HOURLY), LOLF)
_AT_ONCE = 2**19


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
        self._held = np.zeros_like(self._abnormal)
        self.sizes = np.zeros((2, len(variables.share), len(STEADY_STATE)))

    def add(self, records: Records) -> None:
        parts = records.weighted(self._variables)[..., 0]
        self.whole += row_sums_by(records.group, parts, self._groups)
        np.add.at(self._abnormal, (records.group[records.row], records.state), parts[records.row])
        for power, sums in enumerate(self.sizes, 1):
            np.add.at(sums, records.state, np.abs(parts[records.row]) ** power)
        hours = records.flip_hours[:, 0] * records.weights(self._variables)[records.flip_row]
        np.add.at(self._flips, (records.group[records.flip_row], records.flip_state), hours)
        if len(self._variables.seasonal):
            self._hold(records, parts, hours)

    def _hold(self, records: Records, parts: Floats, hours: Floats) -> None:
        """The sums of `given` for seasonal variables, from `parts` [record, total] and `hours` [flip]."""
        variables, steps, row = self._variables, records.step, records.row
        own = parts[row]
        own[:, _DEPARTURES] -= own[:, DEPARTING] * variables.rate[records.state, None] / HOURS_A_YEAR
        np.add.at(
            self._held,
            (records.group[row], records.state),
            own / variables.chance_at(records.state, steps[row])[:, None],
        )
        flipped = records.flip_state, steps[records.flip_row]
        entries = hours * variables.rate_at(*flipped) / HOURS_A_YEAR / variables.chance_at(*flipped)
        np.subtract.at(self._held[..., LOLF], (records.group[records.flip_row], records.flip_state), entries)
        normal, is_normal = variables.first[variables.seasonal], np.ones((len(steps), len(variables)), dtype=bool)
        is_normal[row, variables.owner[records.state]] = False
        for group in np.unique(records.group).tolist():
            rows = np.flatnonzero(records.group == group)
            for some in np.array_split(rows, 1 + len(rows) * len(normal) // _AT_ONCE):
                weights = is_normal[some][:, variables.seasonal] / variables.chance_at(normal, steps[some, None])
                moves = weights * variables.rate_at(normal, steps[some, None]) / HOURS_A_YEAR
                self._held[group, normal] += weights.T @ parts[some]
                self._held[group, normal, _DEPARTURES] -= moves.T @ parts[some][:, DEPARTING]

    def given(self, keys: Sequence[str], share: float) -> Floats:
        """The sums [group, key, total] as if each of these components were held at this share."""
        variables = self._variables
        states = np.array([state_number(variables, key, share) for key in keys], dtype=np.int64)
        return np.where(
            variables.column[variables.owner[states], None] > 0, self._held[:, states], self._at_one_chance(states)
        )

    def _at_one_chance(self, states: Ints) -> Floats:
        """The same [group, key, total] for these state numbers [key], if their chances are the same in every step."""
        variables, sums = self._variables, self._abnormal[:, states]
        normal = np.flatnonzero(states == variables.first[variables.owner[states]])
        by_variable = np.add.reduceat(self._abnormal, variables.first, axis=1)
        rest = self.whole[:, None] - by_variable[:, variables.owner[states[normal]]]
        sums[:, normal] = np.where(np.abs(rest) > CANCELLATION_NOISE * np.abs(self.whole[:, None]), rest, 0.0)
        # Held in one state, it makes no transitions of its own.
        rate = variables.rate[states] / HOURS_A_YEAR
        sums[..., _DEPARTURES] -= sums[..., DEPARTING] * rate[:, None]
        sums[..., LOLF] -= self._flips[:, states] * rate
        return np.asarray(sums / variables.chance[states, None])

    def while_normal(self, keys: Sequence[str]) -> Floats:
        """The sums [group, key, total] of the records in which each of these is normal, less its own moves."""
        variables = self._variables
        normal = variables.first[[variables.position[key] for key in keys]]
        return np.asarray(self._at_one_chance(normal) * variables.chance[normal, None])

    def flips(self, keys: Sequence[str]) -> Floats:
        """The hours [group, key] in which each component's own state decides whether load is lost."""
        variables = self._variables
        by_variable = np.add.reduceat(self._flips / variables.chance, variables.first, axis=1)
        return np.asarray(by_variable[:, [variables.position[key] for key in keys]])
