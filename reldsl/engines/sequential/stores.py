"""Storage and flexible load through time on an AC network. Passes go in step, and skip the hours with nothing to do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.jit import Records
from reldsl.engines.kernels.stores import EMPTY, Fleet, close_steps, open_steps


class Followed(NamedTuple):
    """The `times` [loss] at which load is lost, in order, the MW `shed` [loss, bus] and the `aid` [loss, store].

    `delivered` and `saved` are MWh [pass, store].
    """

    times: Ints
    shed: Floats
    aid: Floats
    delivered: Floats
    saved: Floats


def follow(
    fleet: Fleet,
    passes: int,
    stride: int,
    shortfalls: Ints,
    visits: Ints,
    out_at: Callable[[Ints], Flags],
    balance: Callable[[Ints, Records, Records], Floats],
) -> Followed:
    """Load would be lost without the fleet at the times `shortfalls` [time]. A fleet at rest waits for the next of the
    `visits` [time], which include those. A pass ends with its last shortfall, unless load is still owed.

    At some times [pass], `out_at` says which stores are out [pass, store]. `balance` notes in the records [pass, store]
    what they do, and gives the MW shed [pass, bus].
    """
    stores, flexibles, ledger = (
        np.repeat(one[None], passes, axis=0) for one in (fleet.stores, fleet.flexibles, fleet.ledger)
    )
    rows, last = np.unique(shortfalls[::-1] // stride, return_index=True)
    last_shortfall, times, found = shortfalls[::-1][last], rows * stride, []
    while len(rows):
        steps = times - rows * stride
        open_steps(fleet, stores, flexibles, ledger, rows, steps, np.ascontiguousarray(out_at(times)))
        own, waiting = stores[rows], flexibles[rows]
        shed = balance(times, own, waiting)
        stores[rows], flexibles[rows] = own, waiting
        resting = close_steps(fleet, stores, flexibles, ledger, rows, steps, shed.sum(axis=1))
        aid = np.hstack([own["surplus"] + own["passable"] + own["give"], waiting["defer"] - waiting["due"]])
        lost = shed.any(axis=1)
        found.append((times[lost], shed[lost], aid[lost]))
        owes = (flexibles["borrowed"][rows] - flexibles["cleared"][rows] > EMPTY).any(axis=1)
        going = (times < last_shortfall) | (owes & (steps < len(fleet.shapes) - 1))
        rows, times, last_shortfall, resting = rows[going], times[going] + 1, last_shortfall[going], resting[going]
        times[resting] = visits[np.searchsorted(visits, times[resting])]
    times, shed, aid = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    order, delivered = np.argsort(times), np.hstack([stores["delivered"], flexibles["delivered"]])
    saved = np.hstack([stores["saved"], np.zeros(flexibles.shape)])
    return Followed(times[order], shed[order], aid[order], delivered, saved)
