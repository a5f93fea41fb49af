"""The kinds of thing that a script declares."""

from functools import lru_cache
from typing import NamedTuple

from reldsl.schema.aspects import Aspect


class Kind(NamedTuple):
    """`heads` are the ways to place it: `at`, `in`, `from` (with `to`), or "" for no place.

    Its `aspect` is also that of its outage data, and of any other property that has none of its own.
    """

    plural: str
    namespace: str
    aspect: Aspect
    meaning: str
    example: str
    heads: tuple[str, ...] = ("",)


_PART = "component"
KINDS = {
    "system": Kind("system", "system", Aspect.SCRIPT, "title and per-unit base", 'system "North grid": base 100 MVA'),
    "bus": Kind(
        "buses", "bus", Aspect.NETWORK, "a node of the network, with its load", "bus 2: load 85 MW, iear 2.69 $/kWh"
    ),
    "unit": Kind(
        "units", _PART, Aspect.PLANT, "a generating unit", "unit G at 1: capacity 40 MW, for 0.03", ("at", "")
    ),
    "line": Kind(
        "lines", _PART, Aspect.NETWORK, "an AC line or cable", "line L1 from 1 to 2: x 0.18 pu, rating 85 MW", ("from",)
    ),
    "transformer": Kind(
        "transformers", _PART, Aspect.NETWORK, "a transformer", "transformer T1 from 1 to 2: x 0.08 pu", ("from",)
    ),
    "link": Kind(
        "links",
        _PART,
        Aspect.NETWORK,
        "a controllable flow: HVDC or a zonal limit",
        "link T from 1 to 2: rating 80 MW",
        ("from",),
    ),
    "breaker": Kind(
        "breakers", _PART, Aspect.NETWORK, "a circuit breaker", "breaker B1 from 1 to 2: stuck 0.05", ("from",)
    ),
    "switch": Kind(
        "switches", _PART, Aspect.NETWORK, "a disconnector", "switch S1 from 1 to 2: open yes, switching 1 h", ("from",)
    ),
    "fuse": Kind(
        "fuses",
        _PART,
        Aspect.NETWORK,
        "a fuse, which opens on a fault beyond it",
        "fuse F1 from 1 to 2: stuck 0.1, switching 1 h",
        ("from",),
    ),
    "device": Kind(
        "devices",
        _PART,
        Aspect.NETWORK,
        "equipment in series (a CT) or at a bus (an arrester)",
        "device SA1 at 1: failure_rate 0.001 /yr, mttr 8 h",
        ("from", "at"),
    ),
    "storage": Kind(
        "storages", _PART, Aspect.STORES, "an energy store", "storage B at 1: power 10 MW, energy 40 MWh", ("at", "")
    ),
    "flexible": Kind(
        "flexibles",
        _PART,
        Aspect.STORES,
        "load that can be put off",
        "flexible DR at 2: power 5 MW, payback 6 h",
        ("at", ""),
    ),
    "common": Kind(
        "commons", _PART, Aspect.PLANT, "one cause of several outages", "common Tower: components [L1], for 0.001"
    ),
    "interface": Kind(
        "interfaces",
        "interface",
        Aspect.POWER_FLOW,
        "a limit on the sum of some flows",
        "interface North: components [L1], rating 120 MW",
    ),
    "area": Kind("areas", "area", Aspect.SCRIPT, "a named set of buses", "area SA: buses [2]"),
    "type": Kind(
        "types", "type", Aspect.SCRIPT, "defaults for anything that names it", "type hydro: mttf 1980 h, mttr 20 h"
    ),
    "profile": Kind(
        "profiles", "profile", Aspect.SCRIPT, "levels through time", "profile day: values [60%, 100%], step 12 h"
    ),
    "demand": Kind(
        "demand", "demand", Aspect.LOAD, "the load of the whole system", "demand: peak 185 MW, uncertainty 2%"
    ),
    "resource": Kind(
        "resources",
        "resource",
        Aspect.WEATHER,
        "the wind or sun of farms",
        "resource wind: states [0%: 0.6, 100%: 0.4]",
    ),
    "farm": Kind("farms", _PART, Aspect.PLANT, "a plant of RES branches", "farm W at 1: resource wind", ("at", "")),
    "central": Kind(
        "centrals", _PART, Aspect.PLANT, "a converter that branches share", "central PCS in W: for 0.02", ("in",)
    ),
    "branch": Kind(
        "branches",
        _PART,
        Aspect.PLANT,
        "a turbine or string with its converter",
        "branch WT in W: capacity 2 MW, for 0.04",
        ("in",),
    ),
}
SINGULAR = {kind.plural: name for name, kind in KINDS.items()} | {
    "generators": "unit",
    "generator": "unit",
    "components": _PART,
}
COMPONENT_KINDS = tuple(name for name, kind in KINDS.items() if kind.namespace == _PART)


@lru_cache(maxsize=256)
def kind_named(word: str) -> str:
    """The singular, lower-case kind for any spelling of it."""
    return SINGULAR.get(word.lower(), word.lower())


def namespace_of(kind: str) -> str:
    return KINDS[kind].namespace if kind in KINDS else _PART
