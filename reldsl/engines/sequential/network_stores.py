"""Storage and flexible load on the network, as blocks of load that are shed before any real load.

Not charging is shedding a block, the cheapest. A store's power is added to its bus's supply together with a block
of equal size, so that shedding this block is discharging. The least-cost curtailment then finds what the
network allows, and uses a store only to avoid a shortfall.
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.jit import Records
from reldsl.engines.network.curtailment import Curtailment
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.fleet_records import MOST_RANKS, fleet_of
from reldsl.model.priority import Priority
from reldsl.model.tolerances import ROUNDING_NOISE

# What it costs to give up each kind of block, beside the cheapest real load: charging, repaying, storing an inflow,
# stored energy, load that is due and may not roll over, and load that can wait.
_COSTS = {"take": 1e-4, "repay": 4e-4, "passable": 2e-3, "give": 1e-2, "due": 2e-2, "defer": 4e-2}
_OF_STORAGE = ("take", "passable", "give")


class NetworkStores:
    def __init__(self, network: NetworkStates) -> None:
        self._network, system, real = network, network.system, network.priority
        parts, count = system.stores, len(system.storages)
        self.effects = network.plant.effects_on([part.key for part in parts], [(part.bus,) for part in parts])
        buses = np.array([system.bus_position[part.bus or ""] for part in parts], dtype=np.int64)
        self.fleet = fleet_of(
            system, network.timeline, network.timeline.shapes, buses, np.arange(len(parts)), ~self.effects.always, True
        )
        self._store_bus, self._flexible_bus = np.split(buses, [count])
        self._ranks = ranks = max(1, min(count, MOST_RANKS))
        unused = {"passable": not self.fleet.stores["inflow"].any(), "due": self.fleet.flexibles["rollover"].all()}
        self._kinds = [kind for kind in _COSTS if not unused.get(kind)]
        places, tiers, weights = [], [], list[float]()
        for kind in self._kinds:
            at, width = (self._store_bus, ranks) if kind in _OF_STORAGE else (self._flexible_bus, 1)
            places.append(np.repeat(at, width))
            tiers.append(len(weights) + np.tile(np.arange(width), len(at)))
            weights += (_COSTS[kind] * (1 + np.arange(width) / width / 2) * real.weight.min()).tolist()
        self._ends = np.cumsum([len(part) for part in places])
        place, tier = np.concatenate([*places, real.place]), np.concatenate([*tiers, len(weights) + real.tier])
        shares = np.append(np.zeros(self._ends[-1]), real.share)
        priority = Priority(place, shares, tier, np.zeros(0), np.append(weights, real.weight))
        self._curtailment = Curtailment(system, priority, network.usual, compiled=True)

    def out(self, states: Ints) -> Flags:
        """Which stores are out [row, store] in these states [row, variable]."""
        return self.effects.out(self._network.plant.down(states))

    def _of_flexibles(self, flexibles: Records, supply: Floats, load: Floats) -> dict[str, Floats]:
        """Their blocks [pass, flexible load]. It takes them out of `load`, and adds what must be served like it.

        `supply` and `load` are [pass, bus].
        """
        waiting, due = np.zeros((2, *flexibles.shape))
        for at, bus in enumerate(self._flexible_bus.tolist()):
            waiting[:, at] = np.minimum(flexibles["defer"][:, at], load[:, bus])
            load[:, bus] -= waiting[:, at]
        np.add.at(load.T, self._flexible_bus, flexibles["due"].T)
        lacking = load - supply
        np.add.at(lacking.T, self._flexible_bus, waiting.T)
        for at, bus in enumerate(self._flexible_bus.tolist()):
            due[:, at] = flexibles["due"][:, at] * ~flexibles["rollover"][:, at]
            if self._network.system.sharing == "own_first":
                due[:, at] = np.clip(lacking[:, bus], 0.0, due[:, at])
            load[:, bus] -= due[:, at]
            lacking[:, bus] -= due[:, at]
        return {"repay": flexibles["repay"], "due": due, "defer": waiting}

    def balance(self, states: Ints, steps: Ints, factors: Floats, stores: Records, flexibles: Records) -> Floats:
        """One step of each pass, from `states` [pass, variable], and `steps` and forecast `factors` [pass].

        It notes in the records [pass, store] what they do, and gives the MW shed [pass, bus].
        """
        network, count = self._network, len(steps)
        supply, load, edges_out, limits = network.conditions(states, steps, factors)
        np.add.at(supply.T, self._store_bus, (stores["surplus"] + stores["passable"] + stores["give"]).T)
        blocks = self._of_flexibles(flexibles, supply, load)
        slot = (np.argsort(stores["holder"], axis=1) * self._ranks // max(1, stores.shape[1]))[..., None] == np.arange(
            self._ranks
        )
        blocks |= {kind: (stores[kind][..., None] * slot).reshape(count, -1) for kind in _OF_STORAGE}
        real = network.curtailment.blocks_of(supply, np.maximum(load, 0.0))
        shed = self._curtailment.shed_blocks(
            supply, np.hstack([*(blocks[kind] for kind in self._kinds), real]), edges_out, limits
        )
        *parts, lost = np.split(shed, self._ends, axis=1)
        cut = {
            kind: part.reshape(*stores.shape, self._ranks).sum(axis=2) if kind in _OF_STORAGE else part
            for kind, part in zip(self._kinds, parts, strict=True)
        }
        stores["taken"], stores["passed"], stores["given"] = (
            stores["take"] - cut["take"],
            cut.get("passable", 0.0),
            cut["give"],
        )
        flexibles["repaid"], flexibles["deferred"] = flexibles["repay"] - cut["repay"], cut["defer"]
        by_bus = network.curtailment.by_bus(lost)
        if "due" in cut:
            np.add.at(by_bus.T, self._flexible_bus, (cut["due"] * (cut["due"] > ROUNDING_NOISE)).T)
        return by_bus
