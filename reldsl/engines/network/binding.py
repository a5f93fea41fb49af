"""Which limits bind in hours of loss: those that, a little lower, would make more load or dearer load be shed.

So a limit binds if every best dispatch uses all of it. Lowering several at once does harm only if one of them binds,
since the mean of their best dispatches is a best one too. They are therefore tried in groups, which are halved.
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, ratio, row_sums_by
from reldsl.base.refusal import Refusal
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.figures import add_estimates, descending
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.totals import mean_with_error
from reldsl.engines.network.curtailment import Conditions, StateFailure
from reldsl.engines.network.limits import highest_limits
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.suspects import COLUMNS, KEPT, Sample, sample_of
from reldsl.model.results import Table
from reldsl.model.system import System

# MW by which a limit is moved, and the share of that by which the loss must then change.
_NUDGE, _LEAST_EFFECT = 1e-3, 1e-3
# Losses that are tried, times the size of the network; and the fewest.
_WORK, _LEAST_TRIED = 5e5, 200


def has_limits_table(system: System) -> bool:
    return system.has_special_limits or (system.is_zonal and bool(np.isfinite(highest_limits(system)).any()))


def with_aid(kept: Floats, aid: Floats) -> Floats:
    """Suspects [suspect, column] with the MW that the stores could give [suspect, store] before their states."""
    return np.hstack([kept[:, :COLUMNS], aid, kept[:, COLUMNS:]])


def _changes(network: NetworkStates, given: Conditions, shed: Floats, loss: Ints, limits: Floats) -> Flags:
    """Whether these `limits` [trial, limit, forward and back] change what each `loss` [trial] sheds [loss, bus]."""
    priority, change = network.priority, np.zeros((len(loss), shed.shape[1]))
    for part in np.array_split(np.arange(len(loss)), 1 + len(loss) // network.chunk):
        rows = loss[part]
        trial = Conditions(given.supply[rows], given.load[rows], given.edges_out[rows], limits[part])
        change[part] = network.shedder.shed(trial) - shed[rows]
    rank = np.zeros(shed.shape[1])
    np.maximum.at(rank, priority.place, priority.tier)
    return np.asarray(np.maximum(np.abs(change.sum(axis=1)), np.abs(change @ rank)) > _LEAST_EFFECT * _NUDGE)


def binding(network: NetworkStates, given: Conditions) -> tuple[Floats, Flags]:
    """The MW shed [loss] in these conditions, and which limits bind [loss, limit]. One of 0 MW is raised instead."""
    highest = highest_limits(network.system)
    limits = np.broadcast_to(highest if given.limits is None else given.limits, (len(given.load), *highest.shape))
    shed, found = network.shedder.shed(given._replace(limits=limits)), np.zeros(limits.shape[:2], dtype=bool)
    rated = np.flatnonzero(np.isfinite(highest).any(axis=1))
    for nudges in (-_NUDGE * (limits > _NUDGE), _NUDGE * (limits <= _NUDGE)):
        loss = np.flatnonzero(nudges.any(axis=(1, 2)) & shed.any(axis=1))
        groups = [(rated, loss)]
        while groups:
            group, loss = groups.pop()
            moved = limits[loss]
            moved[:, group] += nudges[loss][:, group]
            if len(loss) and len(loss := loss[_changes(network, given, shed, loss, moved)]):
                groups += [(half, loss) for half in np.array_split(group, 2) if len(group) > 1]
                found[loss, group[0]] |= len(group) == 1
    return shed.sum(axis=1), found


def _conditions(network: NetworkStates, sample: Sample, aid: Floats) -> Conditions:
    """With the MW of `aid` [suspect, store]."""
    system, given = network.system, network.conditions(sample.states, sample.steps, sample.factors)
    for store, megawatts in zip(system.stores, aid.T, strict=False):
        bus = system.bus_position[store.bus or ""]
        given.supply[:, bus] += np.maximum(megawatts, 0.0)
        given.load[:, bus] -= np.minimum(megawatts, 0.0)
    return given


def limits_table(
    network: NetworkStates, kept: Floats, lole: Floats, unit: str, most: int = KEPT, by_hours: bool = False
) -> Table:
    """From a run that kept the `most` suspects [suspect, column], and its `lole` [error row].

    They were kept by their energy; or `by_hours`, and then `with_aid`.
    """
    system = network.system
    aids = np.arange(COLUMNS, COLUMNS + len(system.stores) * by_hours)
    count = min(len(kept), most - 1, max(_LEAST_TRIED, int(_WORK / network_size(system))))
    sample = sample_of(network.variables, np.delete(kept, aids, axis=1), count)
    try:
        shed, binds = binding(network, _conditions(network, sample, kept[:count, aids]))
    except StateFailure as failure:
        raise Refusal(f"a state could not be solved again to find which limits bind: {failure.reason}") from None
    hours = sample.sizes if by_hours else ratio(sample.sizes, shed)
    parts = np.column_stack([binds, np.ones(count)]) * hours[:, None]
    if len(lole) == 1 and count == len(kept) < most:
        sums = parts.sum(axis=0, keepdims=True)
    else:
        group = np.arange(count) % GROUPS if len(lole) == 1 else sample.groups
        sums = mean_with_error(row_sums_by(group, parts, GROUPS), np.ones(GROUPS))
    shares = ratio(sums[:, :-1], sums[:, -1:])
    shown = [at for at in descending(shares[0]) if shares[0, at] > 0]
    table = Table.named([system.limited[at].name for at in shown])
    table.add("kind", [system.limited[at].kind for at in shown])
    add_estimates(table, "share", shares[:, shown])
    add_estimates(table, "hours", shares[:, shown] * (lole[: len(shares), None] if len(lole) > 1 else lole), unit)
    return table
