"""Which candidates can never make an index worse, whatever else is built.

That holds on a copper plate for more plant, larger units and rarer outages, and for the indices of hours, days and
energy. It does not hold in a network, where a new line can overload another; for frequencies, since more plant makes
more transitions; for enumeration, which leaves out more as more is built; for a sample; or for a table
whose outages are rounded, since each plan may be rounded differently.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from reldsl.analyses.planning.problem import Built, Choice, Problem
from reldsl.base.refusal import Refusal
from reldsl.engines.methods import Setup
from reldsl.model.components import Branch, Central, Component, Farm, Unit
from reldsl.model.indices import INDICES
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

_FALLING_WITH_SUPPLY = ("lole", "lole_days", "eens", "ecost")


def _only_supplies(part: Component) -> bool:
    """A unit's negative output is load."""
    if isinstance(part, Unit):
        return part.profile is None or part.profile.levels.min() >= 0
    return isinstance(part, Farm | Central | Branch)


def _is_improved(old: Component, new: Component | None) -> bool:
    if not (isinstance(old, Unit) and isinstance(new, Unit)) or old.states or old.outage_profile:
        return False
    is_better = new.capacity >= old.capacity and new.outage.unavailability <= old.outage.unavailability
    return is_better and _only_supplies(old) and replace(new, capacity=old.capacity, outage=old.outage) == old


def _setting(system: System) -> object:
    """All that the indices rest on besides the components."""
    clock = timeline_of(system).clock
    return system.demand, system.areas, system.year_weights, clock.hours, len(clock.durations)


def _changes_alone(problem: Problem, at: int) -> bool:
    """Two changes to one unit need not add up: the later may undo the earlier."""
    own = problem.candidates[at]
    others = (
        one.touches for other, one in enumerate(problem.candidates) if other != at and not own.excludes >> other & 1
    )
    return own.touches is not None and all(theirs is not None and own.touches.isdisjoint(theirs) for theirs in others)


def _is_exact(problem: Problem, build: Callable[[Choice], Built]) -> bool:
    """Whether the outage table is exact with nothing built, and with as much as can be."""
    from reldsl.engines.convolution.calculation import Calculation

    choice, largest = 0, build(0).system
    for closure in problem.closures:
        with suppress(Refusal):
            if problem.is_consistent(choice | closure):
                largest, choice = build(choice | closure).system, choice | closure
    return not any(one.grid or one.is_stepwise for one in map(Calculation, [build(0).system, largest]))


def never_harmful(problem: Problem, setup: Setup | None, build: Callable[[Choice], Built]) -> Choice:
    goal = problem.goal
    indices = [INDICES.get(name) for name in goal.figures]
    if setup is None or setup.method.name != "convolution" or not all(one.is_ceiling for one in goal.standards):
        return 0
    if not all(index and index.total in _FALLING_WITH_SUPPLY and not index.over for index in indices):
        return 0
    found = 0
    for at, closure in enumerate(problem.closures):
        old, new = build(problem.without(closure, at)).system, build(closure).system
        changed = [(part, new.by_key.get(key)) for key, part in old.by_key.items() if new.by_key.get(key) != part]
        adds_supply = all(_only_supplies(part) for key, part in new.by_key.items() if key not in old.by_key)
        if problem.candidates[at].touches == frozenset():
            improves = not changed
        else:
            improves = _changes_alone(problem, at) and all(_is_improved(*pair) for pair in changed)
        found |= (adds_supply and improves and _setting(old) == _setting(new)) << at
    return found if found and _is_exact(problem, build) else 0
