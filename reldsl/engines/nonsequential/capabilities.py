"""What the composite methods can give for a model."""

import math
from dataclasses import replace

import numpy as np

from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Options
from reldsl.engines.core.load_levels import Moments
from reldsl.engines.core.requirements import network_components, network_size
from reldsl.engines.core.variables import Variables
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import STEADY_STATE

DEFAULT_ORDER = 2
# States times load levels times the size of the network: some tens of minutes.
MOST_WORK = 4e9


def _capabilities(system: System) -> Capabilities:
    requirements.need_network(system)
    timeline = timeline_of(system)
    requirements.need_load_on_buses(system, timeline)
    requirements.need_generation(system)
    components = network_components(system)
    missing = requirements.missing_totals(system, timeline, components)
    return Capabilities(frozenset(STEADY_STATE), components, timeline.clock.years is not None, missing=missing)


def sampling(system: System, options: Options) -> Capabilities:
    if options.estimator != "distinct":
        return _capabilities(system)
    if options.cov is not None:
        reason = "`estimator distinct` gives bounds and no standard error, so it cannot stop at a cov"
        raise Refusal(reason, "use `samples`")
    return replace(_capabilities(system), extra={"unexplored": ""})


def order_of(options: Options) -> int:
    return DEFAULT_ORDER if options.order is None else options.order


def states_by_order(variables: Variables, order: int) -> list[int]:
    """How many states have 0, 1, ... components out."""
    counts = np.zeros(min(order, int(variables.is_outage.sum())) + 1, dtype=object)
    counts[0] = math.prod(variables.sizes[~variables.is_outage].tolist())
    for ways in (variables.sizes[variables.is_outage] - 1).tolist():
        counts[1:] = counts[1:] + counts[:-1] * ways
    return [int(count) for count in counts]


def check_enumerable(system: System, variables: Variables, order: int) -> None:
    counts = states_by_order(variables, order)
    most = MOST_WORK / (network_size(system) + 50) / Moments(system).effort
    if (count := sum(counts)) > most:
        feasible = sum(sum(counts[: lower + 1]) <= most for lower in range(len(counts))) - 1
        shown = f"{count:,}" if count < 10**18 else f"about 10^{round(math.log10(count))}"
        hint = (f"use order {feasible} or " if feasible > 0 else "use ") + "`assess composite by sampling`"
        raise Refusal(f"order {order} has {shown} states; at most {int(most):,} of this model can be finished", hint)


def enumeration(system: System, options: Options) -> Capabilities:
    capabilities = _capabilities(system)
    check_enumerable(system, Variables.on_network(system), order_of(options))
    return replace(capabilities, extra={"unexplored": ""})


def chance_of_order(variables: Variables, order: int) -> float:
    """That at least so many components are out."""
    chances = np.eye(1, order + 1)[0]
    for normal in variables.chance[variables.first[variables.is_outage]].tolist():
        moved = chances[:-1] * (1 - normal)
        chances[:-1] -= moved
        chances[1:] += moved
    return float(chances[-1])
