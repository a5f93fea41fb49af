"""What convolution can give for a model."""

from reldsl.base.refusal import Refusal
from reldsl.engines.convolution.blocks import clusters_of
from reldsl.engines.convolution.days import has_days
from reldsl.engines.core import requirements
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Options
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import counted_by

MOST_TIED_COMMONS = 12
# In multiplications: a few minutes in all, and what it costs to lay out one component anew.
_MOST_SEASONS_WORK, _WORK_A_PART = 4e10, 3e4


def seasons_work(system: System) -> float:
    """Roughly what it takes to make a table for each season but one, on a lattice of 1 MW."""
    if not any(part.outage_profile for part in requirements.generation_components(system)):
        return 0.0
    failing = [part for part in system.units + system.branches if part.can_fail]
    points = min(sum(part.capacity for part in failing), 1e5)
    return (len(timeline_of(system).seasons.step) - 1) * (len(failing) + 5) * (points + _WORK_A_PART)


def capabilities(system: System, options: Options) -> Capabilities:
    timeline = timeline_of(system)
    requirements.need_load(timeline)
    requirements.need_generation(system)
    for cluster in clusters_of(system) if system.commons else ():
        if len(cluster.commons) > MOST_TIED_COMMONS:
            reason = f"{len(cluster.commons)} common causes overlap, and convolution can take {MOST_TIED_COMMONS}"
            raise Refusal(reason, "use `assess generation by simulation`", cluster.commons[0].key)
    if (work := seasons_work(system)) > _MOST_SEASONS_WORK:
        count = len(timeline.seasons.step)
        reason = f"the outage profiles take {count:,} different sets of levels, and convolution needs a table for each"
        most = int(count * _MOST_SEASONS_WORK / work)
        raise Refusal(reason, f"use `assess generation by simulation`, or profiles with at most {most:,} such sets")
    components = requirements.generation_components(system)
    missing = requirements.missing_totals(system, timeline, components)
    if not has_days(timeline.clock):
        is_curve = timeline.clock.is_curve
        missing["lole_days"] = "a duration curve has no days" if is_curve else "the steps do not fit into days"
    totals = frozenset(counted_by("hours", "departures", "entries", "days", located=False))
    return Capabilities(totals, components, timeline.clock.years is not None, has_places=False, missing=missing)
