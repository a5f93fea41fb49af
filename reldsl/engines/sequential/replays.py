"""Batches of passes in which one component at a time takes another course, by `kernels.replay`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints, row_sums_by, sums_by
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.scope import Scope, gauged
from reldsl.engines.core.variables import Variable, Variables, variable_of
from reldsl.engines.core.weather_years import year_weights
from reldsl.engines.execution.batches import Job, Tally
from reldsl.engines.kernels.jit import Records, records
from reldsl.engines.kernels.log import COST, POINTS, POWER, RATE, Log, empty_log
from reldsl.engines.kernels.replay import Variants, replay_passes
from reldsl.engines.sequential import spread
from reldsl.engines.sequential.axis import exactly_summable
from reldsl.engines.sequential.capabilities import wanders
from reldsl.engines.sequential.compiled import Compiled, CopperPlate
from reldsl.engines.sequential.history import History, forecast_steps
from reldsl.engines.sequential.simulator import Losses, Simulator
from reldsl.engines.sequential.years import simulator_for, totals_by_pass
from reldsl.model.components import Component
from reldsl.model.places import Place
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

# Steps in a batch, and passes times variants.
_BATCH_STEPS, _BATCH_RUNS = 400_000, 6000
# MW. A change is replayed wherever less than its size, plus this, is to spare.
_DOUBT = 1e-6
_USUAL_LOSSES = 2**19
# With this many variants there are screens, each this much larger than the changes that it serves.
_MANY_VARIANTS, SCREEN_MARGIN = 400, 0.2
# A screen is worth its time if so many changes are at least half its size.
_SERVED = 8


def _screens(most: Floats) -> Floats:
    """The MW of the screen [change] before each of a node's changes, whose `most` [change] falls; 0 for none."""
    screens, level = np.zeros(len(most)), np.inf
    for at, size in enumerate(most.tolist()):
        if size < level / 2 and np.count_nonzero(most[at:] >= size / 2) >= _SERVED:
            screens[at], level = size * (1 + SCREEN_MARGIN), size
    return screens


def replayable(simulator: Simulator, parts: list[Component]) -> list[bool]:
    """For each, whether `Replays` can put it in place of the component with its key."""
    if not isinstance(simulator, Compiled):
        return [False] * len(parts)
    layout, changed = simulator.layout, [variable_of(part) for part in parts]
    wandering = layout.fleet.stores["switch"][[wanders(one) for one in simulator.system.storages]]
    # Without such a store for good, the fleet would never again be as in the log.
    ends_one = layout.touched_by(Variables(changed, {}))[:, wandering].sum(axis=1) > 0
    # What is out for good has no place in the compiled system.
    return [
        not (one.key in simulator.variables.settled or (ends and one.shares == (0.0,)))
        for one, ends in zip(changed, ends_one, strict=True)
    ]


@dataclass(eq=False)
class Replays(Job):
    """Each of `changed` is one variant: it takes the place of the variable with its key, in the same `passes`.

    The tally is that of `Years` for one system, with the variants for its places: `passes` [group], `sums` [group,
    total, variant] and `squares` [total, variant]. If asked for, each variant has a `spread NUMBER`.
    """

    label = "Replays"
    follows_calendar = True

    with_network: bool
    system: System
    changed: list[Variable]
    place: Place | None
    seed: int
    passes: int
    with_spread: bool

    def identity(self) -> object:
        return self.with_network, self.system, self.changed, self.place, self.seed, self.passes, self.with_spread

    @cached_property
    def _simulator(self) -> Compiled:
        simulator = simulator_for(self.system, self.with_network, self.seed)
        assert isinstance(simulator, Compiled)
        return simulator

    @cached_property
    def _batch_size(self) -> int:
        return max(1, min(_BATCH_STEPS // self._simulator.steps, _BATCH_RUNS // len(self.changed)))

    @property
    def batches(self) -> int:
        return -(-self.passes // self._batch_size)

    @cached_property
    def _variables(self) -> Variables:
        """The system's, then the changed ones, and last one that stands for any component that never fails."""
        perfect = Variable("", (1.0,), (1.0,), (0.0,))
        return Variables([*self._simulator.variables.all, *self.changed, perfect], {}, self._simulator.timeline)

    @cached_property
    def _history(self) -> History:
        return History(
            self._variables,
            self._simulator.timeline.clock,
            self.seed,
            self._simulator.stride,
            self.system.outage_timing,
        )

    @cached_property
    def _changes(self) -> tuple[Records, Ints]:
        """As `Variants` has them but in the order of `changed`, and the items [entry] that they touch."""
        layout, own, count = self._simulator.layout, self._simulator.variables, len(self.changed)
        touched = layout.touched_by(Variables(self.changed, {}))
        change, item = np.repeat(np.arange(count), np.diff(touched.indptr)), touched.indices.astype(np.int64)
        low, high = np.full(count, layout.slots + 1), np.zeros(count, dtype=np.int64)
        np.minimum.at(low, change, layout.slot[item])
        np.maximum.at(high, change, layout.slot[item])
        is_store = np.isin(item, layout.fleet.stores["switch"])
        # Every step matters to a store whose charge moves by itself.
        np.maximum.at(
            high, change, (layout.slots + 1) * np.isin(item, layout.fleet.stores["switch"][layout.fleet.watched])
        )
        changes = records(
            count,
            most=sums_by(change, layout.reach(layout.machine.items["size"])[item], count) + _DOUBT,
            screen=0.0,
            old=[own.position.get(one.key, len(self._variables) - 1) for one in self.changed],
            new=len(own) + np.arange(count),
            # One that touches nothing has the slot of the stores, whose steps are few.
            slot=np.where(low == high, low, layout.slots + (low < high)),
            first=touched.indptr[:-1],
            last=touched.indptr[1:],
            retires=(sums_by(change, is_store, count) > 0) & [one.shares == (0.0,) for one in self.changed],
        )
        return changes, item

    @cached_property
    def _order(self) -> Ints:
        """The variants [turn] slot by slot, and the largest first, as screens need them."""
        return np.lexsort((-self._changes[0]["most"], self._changes[0]["slot"]))

    @property
    def is_screened(self) -> bool:
        return bool(self._variants.changes["screen"].any())

    @cached_property
    def _variants(self) -> Variants:
        every, plant, layout = self._variables, self._simulator.plant, self._simulator.layout
        changes, item = self._changes[0][self._order], self._changes[1]
        needs = np.zeros((len(plant.shapes), layout.nodes))
        # With flexible load, more supply can move a loss to a later step. A stretch ends only when all stores rest.
        can_screen = not (self.system.flexibles or any(map(wanders, self.system.storages)))
        for node in np.unique(changes["slot"][changes["slot"] < layout.nodes]).tolist():
            at_node = np.flatnonzero(changes["slot"] == node)
            most, by_shape = changes["most"][at_node], np.zeros(plant.shapes.shape[1])
            for change in changes[at_node]:
                sources = item[change["first"] : change["last"]] - layout.switches
                if len(columns := np.unique(plant.column[sources])) == 1:
                    by_shape[columns] = np.maximum(by_shape[columns], plant.size[sources].sum())
                else:
                    by_shape[0] = max(by_shape[0], change["most"])
            needs[:, node] = (plant.shapes[:, by_shape > 0] * by_shape[by_shape > 0]).max(axis=1, initial=0.0) + _DOUBT
            changes["screen"][at_node] = _screens(most) * (len(changes) >= _MANY_VARIANTS and can_screen)
        courses = records(len(every), normal=every.first, first=0, last=0, at=0)
        column = every.column[every.owner] * np.isin(np.arange(len(every.share)), every.first)
        rate = exactly_summable(every.rate)
        states = records(len(every.share), share=every.share, rate=rate, owner=every.owner, column=column)
        return Variants(changes, item, courses, states, needs, self._weights())

    @cached_property
    def _log(self) -> Log:
        return empty_log(self._simulator.layout.zones, self._simulator.layout.switches)

    def _weights(self) -> Floats:
        """What a loss at each node counts for [node, share and price]."""
        if not self.with_network:
            return np.array([[1.0, 0.0]])
        scope = Scope(self.system, self._simulator.timeline, (self.place,))
        return np.column_stack([scope.members.toarray()[0], scope.price])

    def _losses(self, passes: Ints) -> Losses:
        """Of these passes [pass], on an axis that has every variant of one pass before the next."""
        simulator, (errors, chances) = self._simulator, self._simulator.timeline.forecast
        factors, spells = errors[forecast_steps(self.seed, chances, passes)], self._history.drawn(passes)

        def run(room: int) -> tuple[int, tuple[Ints, Floats]]:
            """The times [loss] and the losses [loss, column]."""
            found, layout = (np.empty(room, dtype=np.int64), np.empty((room, RATE + 1))), simulator.layout
            return replay_passes(
                layout.machine, layout.zones, self._variants, self._log, *spells, factors, *found
            ), found

        count, (times, losses) = simulator.with_room(run, _USUAL_LOSSES)
        times, losses = times[:count], losses[:count]
        if isinstance(simulator, CopperPlate):
            run_number, steps = np.divmod(times, simulator.stride)
            losses[:, COST] = simulator.cost(steps, losses[:, POWER], factors[run_number // len(self.changed)])
        points, power, cost = (losses[:, column, None] for column in (POINTS, POWER, COST))
        values = gauged(any=np.sign(points), points=points, power=power, cost=cost)
        return Losses(times, values, losses[:, RATE], np.zeros(0), np.zeros(0), {})

    def compile(self) -> None:
        """Here, where the user can be told, and not once in each worker."""
        self._losses(np.arange(0))

    def batch(self, number: int) -> Tally:
        passes = np.arange(number * self._batch_size, min(self.passes, (number + 1) * self._batch_size))
        shape = len(passes), len(self.changed), -1
        by_run, yearly, _ = totals_by_pass(self._simulator, self._losses(passes), shape[0] * shape[1])
        turn = np.argsort(self._order)
        found = {"group": passes % GROUPS, "totals": np.swapaxes(by_run.reshape(shape)[:, turn], 1, 2)}
        return found | {"yearly": yearly.reshape(shape)[:, turn]} if self.with_spread else found

    def fold(self, tally: Tally, batch: Tally) -> Tally:
        group, totals = batch["group"], batch["totals"]
        if not tally:
            shape = totals.shape[1:]
            tally = {"passes": np.zeros(GROUPS), "sums": np.zeros((GROUPS, *shape)), "squares": np.zeros(shape)}
        groups, went = np.unique(group, return_inverse=True)
        tally["passes"][groups] += np.bincount(went)
        tally["sums"][groups] += row_sums_by(went, totals, len(groups))
        tally["squares"] += (totals**2).sum(axis=0)
        weights = year_weights(timeline_of(self.system, True).clock)
        for variant, yearly in enumerate(np.swapaxes(batch["yearly"], 0, 1) if self.with_spread else ()):
            of_pass, year = np.nonzero(yearly * weights)
            spread.add(tally, f"spread {variant}", group[of_pass], yearly[of_pass, year], weights[year])
        return tally
