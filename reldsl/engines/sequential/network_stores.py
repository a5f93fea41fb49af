"""Storage and flexible load on the network, as blocks of load that are shed before any real load.

Not charging is shedding a block, the cheapest. A store's power is added to its bus's supply together with a block
of equal size, so that shedding this block is discharging. The least-cost curtailment then finds what the
network allows, and uses a store only to avoid a shortfall.
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.network.curtailment import Curtailment
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.stores import StoreLimits, StoreUse
from reldsl.model.priority import Priority

# More stores than this share ranks, and those of one rank share in proportion.
MOST_RANKS = 8
# What it costs to give up charging, repaying, stored energy, and load that can wait, beside the cheapest real load.
_CHARGING, _REPAYING, _KEEPING, _WAITING = 1e-4, 4e-4, 1e-2, 4e-2


class NetworkStores:
    def __init__(self, network: NetworkStates) -> None:
        self._network, system, real = network, network.system, network.priority
        parts = system.stores
        self._effects = network.plant.effects_on([part.key for part in parts], [(part.bus,) for part in parts])
        buses = np.array([system.bus_position[part.bus or ""] for part in parts], dtype=np.int64)
        self._store_bus, self._flexible_bus = np.split(buses, [len(system.storages)])
        self._ranks = ranks = max(1, min(len(self._store_bus), MOST_RANKS))
        by_rank, order = np.repeat(self._store_bus, ranks), np.tile(np.arange(ranks), len(self._store_bus))
        ones, rising = np.ones(len(self._flexible_bus), dtype=np.int64), 1 + np.arange(ranks) / ranks / 2
        places = [by_rank, self._flexible_bus, by_rank, self._flexible_bus, real.place]
        tiers = [order, ranks * ones, ranks + 1 + order, (2 * ranks + 1) * ones, 2 * ranks + 2 + real.tier]
        weights = np.concatenate([_CHARGING * rising, [_REPAYING], _KEEPING * rising, [_WAITING]]) * real.weight.min()
        self._ends = np.cumsum([len(part) for part in places])[:-1]
        shares = np.append(np.zeros(self._ends[-1]), real.share)
        weights = np.append(weights, real.weight)
        priority = Priority(np.concatenate(places), shares, np.concatenate(tiers), np.zeros(0), weights)
        self._curtailment = Curtailment(system, priority, network.usual, compiled=True)

    def working(self, states: Ints) -> Flags:
        """Which stores are up [row, store] in these states [row, variable]."""
        return ~self._effects.out(self._network.plant.down(states))

    def balance(self, states: Ints, steps: Ints, factors: Floats, limits: StoreLimits) -> StoreUse:
        """One step of each pass, from `states` [pass, variable], and `steps` and forecast `factors` [pass]."""
        supply, load, edges_out = self._network.conditions(states, steps, factors)
        count, stores, real = len(steps), len(self._store_bus), self._network.priority
        np.add.at(supply.T, self._store_bus, limits.give.T)
        waiting = np.zeros_like(limits.defer)
        for at, bus in enumerate(self._flexible_bus.tolist()):
            waiting[:, at] = np.minimum(limits.defer[:, at], load[:, bus])
            load[:, bus] -= waiting[:, at]
        np.add.at(load.T, self._flexible_bus, limits.due.T)
        slot = (limits.rank * self._ranks // max(1, stores))[..., None] == np.arange(self._ranks)
        charging, keeping = ((limit[..., None] * slot).reshape(count, -1) for limit in (limits.take, limits.give))
        blocks = np.hstack([charging, limits.repay, keeping, waiting, real.blocks_of(load)])
        shed = self._curtailment.shed_blocks(supply, blocks, edges_out)
        not_taken, not_repaid, given, deferred, lost = np.split(shed, self._ends, axis=1)
        not_taken, given = (part.reshape(count, stores, self._ranks).sum(axis=2) for part in (not_taken, given))
        lost = self._network.curtailment.by_bus(lost)
        return StoreUse(given, limits.take - not_taken, deferred, limits.repay - not_repaid, lost)
