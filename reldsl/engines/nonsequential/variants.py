"""Whether solved states still hold after a change to the system."""

from dataclasses import replace

import numpy as np

from reldsl.engines.core.requirements import network_components
from reldsl.engines.core.variables import Unmatched, Variables
from reldsl.model.components import Unit
from reldsl.model.system import System


def matching_variables(variables: Variables, variant: System) -> Variables | None:
    """The variant's variables, state for state with the original's, if it has no others."""
    try:
        return variables.in_variant(variant, network_components(variant))
    except Unmatched:
        return None


def only_rates_differ(system: System, variables: Variables, variant: System, matching: Variables) -> bool:
    if system.by_key.keys() != variant.by_key.keys() or (system.demand, system.areas, system.base) != (
        variant.demand,
        variant.areas,
        variant.base,
    ):
        return False
    if variables.settled != matching.settled or not np.array_equal(variables.share, matching.share):
        return False
    for key, part in variant.by_key.items():
        original = system.by_key[key]
        if part is not original:
            if isinstance(part, Unit) and isinstance(original, Unit):
                part = replace(part, states=original.states)
            if replace(part, outage=original.outage) != original:
                return False
    return True
