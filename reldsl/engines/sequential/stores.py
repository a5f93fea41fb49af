"""Storage and flexible load through time. Passes go in step with each other, and skip the hours with nothing to do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.model.system import System
from reldsl.model.tolerances import DECIMALS, WHOLE_NOISE

# MWh. Less room or debt than this is rounding, so the store is at rest. In MW it is the least divisor.
_EMPTY = 1e-9


class StoreLimits(NamedTuple):
    """MW for one step. `give`, `take` and `rank` are [pass, storage], and the rest are [pass, flexible load].

    `rank` is 0 for the store that would last longest: it is the first to give and the last to take. `due` is load that
    was put off and can wait no longer.
    """

    give: Floats
    take: Floats
    rank: Ints
    defer: Floats
    repay: Floats
    due: Floats


class StoreUse(NamedTuple):
    """The MW of each limit that were used, with its axes, and the MW lost in spite of them.

    `shed` is [pass, bus], with a single column on a copper plate.
    """

    given: Floats
    taken: Floats
    deferred: Floats
    repaid: Floats
    shed: Floats


class Fleet:
    """The state of every store and flexible load in each of `passes`. `step` is in hours.

    `charge` is MWh [pass, storage]. `delivered` is MWh [pass, store], with the flexible loads after the storage.
    """

    def __init__(self, system: System, passes: int, step: float) -> None:
        self._step, stores, loads = step, system.storages, system.flexibles
        self._power, self._energy = np.array([s.power for s in stores]), np.array([s.energy for s in stores])
        self._each_way = np.sqrt([s.efficiency for s in stores])
        self.charge = np.tile(self._energy * [s.initial for s in stores], (passes, 1))
        self._most_deferred, self._most_owed = np.array([f.power for f in loads]), np.array([f.energy for f in loads])
        self._window = np.array([int(f.payback / step + WHOLE_NOISE) for f in loads], dtype=np.int64)
        # Running totals of energy put off, for each of the last steps, and of energy cleared: oldest first.
        self._borrowed, self._cleared = np.zeros((2, passes, len(loads)))
        self._borrowed_by = np.zeros((passes, int(self._window.max(initial=0)) + 1, len(loads)))
        self.delivered = np.zeros((passes, len(stores) + len(loads)))

    def limits(self, rows: Ints, steps: Ints, working: Flags, last_step: int) -> StoreLimits:
        """For the passes `rows` [pass], at their `steps` [pass].

        `working` [pass, store] has storage and then flexible load.
        """
        charge, count = self.charge[rows], len(self._power)
        power = self._power * working[:, :count]
        deliverable = charge * self._each_way
        rank = np.zeros(charge.shape, dtype=np.int64)
        if count > 1:
            # Rounded, so that stores which would last equally long keep their order whatever solver filled them.
            lasts = (deliverable / np.maximum(self._power, _EMPTY)).round(DECIMALS)
            rank = np.argsort(np.argsort(-lasts, axis=1, kind="stable"), axis=1)
        give = np.minimum(power, deliverable / self._step)
        take = np.minimum(power, (self._energy - charge) / self._each_way / self._step)
        if not len(self._window):
            return StoreLimits(give, take, rank, *np.zeros((3, len(rows), 0)))
        owed, ending = self._borrowed[rows] - self._cleared[rows], (steps == last_step)[:, None]
        slots = (steps[:, None] - self._window) % self._borrowed_by.shape[1]
        old = self._borrowed_by[rows[:, None], slots, np.arange(len(self._window))] - self._cleared[rows]
        # Nothing can be put off beyond the end of the period, or for less than a step.
        due = np.where(ending, owed, np.clip(old, 0.0, owed)) / self._step
        defer = np.minimum(self._most_deferred, (self._most_owed - owed) / self._step + due)
        defer = np.maximum(defer, 0.0) * (working[:, count:] & ~ending & (self._window > 0))
        repay = np.maximum(np.minimum(self._most_deferred, owed / self._step) - due, 0.0)
        return StoreLimits(give, take, rank, defer, repay, due)

    def settle(self, rows: Ints, steps: Ints, limits: StoreLimits, use: StoreUse) -> None:
        """Moves the passes `rows` [pass] on from their `steps` [pass]."""
        change = use.taken * self._each_way - use.given / self._each_way
        self.charge[rows] = np.clip(self.charge[rows] + change * self._step, 0.0, self._energy)
        self.delivered[rows] += np.hstack([use.given, use.deferred]) * self._step
        if len(self._window):
            self._cleared[rows] += (limits.due + use.repaid) * self._step
            self._borrowed[rows] += use.deferred * self._step
            self._cleared[rows] = np.minimum(self._cleared[rows], self._borrowed[rows])
            self._borrowed_by[rows, steps % self._borrowed_by.shape[1]] = self._borrowed[rows]

    def owes(self, rows: Ints) -> Flags:
        """Which of these passes [pass] have load put off."""
        return np.asarray((self._borrowed[rows] - self._cleared[rows] > _EMPTY).any(axis=1))

    def has_room(self, rows: Ints) -> Flags:
        """Which of these passes [pass] have storage that could charge."""
        room: Flags = ((self._energy - self.charge[rows] > _EMPTY) & (self._power > 0)).any(axis=1)
        return room


def follow(
    fleet: Fleet,
    shortfalls: Ints,
    steps: int,
    stride: int,
    working: Callable[[Ints], Flags],
    balance: Callable[[Ints, StoreLimits], StoreUse],
) -> tuple[Ints, Floats]:
    """The times [loss] at which load is lost with the fleet's help, in order, and the MW lost [loss, bus].

    `shortfalls` are the times at which it would be lost without. Full stores wait for the next of those, and a pass
    ends with its last, unless load is still owed.
    """
    rows, last = np.unique(shortfalls[::-1] // stride, return_index=True)
    last_shortfall = shortfalls[::-1][last]
    times, found = rows * stride, []
    while len(rows):
        idle = ~(fleet.has_room(rows) | fleet.owes(rows))
        times[idle] = shortfalls[np.searchsorted(shortfalls, times[idle])]
        step = times - rows * stride
        limits = fleet.limits(rows, step, working(times), steps - 1)
        use = balance(times, limits)
        fleet.settle(rows, step, limits, use)
        lost = use.shed.any(axis=1)
        found.append((times[lost], use.shed[lost]))
        going = (times < last_shortfall) | (fleet.owes(rows) & (step < steps - 1))
        rows, times, last_shortfall = rows[going], times[going] + 1, last_shortfall[going]
    times, shed = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    order = np.argsort(times)
    return times[order], shed[order]
