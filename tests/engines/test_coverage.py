"""What each method declares of each kind and property is true: it moves a figure, is named in a note, or is refused."""

from functools import cache

import pytest
from support import errors_of, last_result

from reldsl.engines.core.coverage import Coverage
from reldsl.engines.methods import DISPATCH, GSF, METHODS
from reldsl.engines.network.contingencies import SECURITY
from reldsl.schema.aspects import Aspect
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import PROPERTIES

TOWN = """
type worn: for 0.2, mttr 2 h
profile day: values [60%, 100%, 90%, 70%], step 2 h
profile half: values [10%, 50%, 20%, 0%], step 2 h
profile speeds: values [4 m/s, 7 m/s, 9 m/s, 8 m/s], step 2 h
demand: profile day
bus a
bus b: load 40 MW, iear 1 $/kWh
bus c: load 50 MW, iear 3 $/kWh
bus d
bus e
area Z: buses [b, c]
unit G at e: type worn, capacity 90 MW, cost 10 $/MWh, active_rate 400 /yr, switching 0.5 h
unit H at d: type worn, capacity 40 MW, cost 20 $/MWh
breaker K from e to a
line A from a to b: type worn, x 0.1 pu, rating 45 MW
line B from a to c: type worn, x 0.1 pu, rating 70 MW
line C from b to c: x 0.1 pu, rating 90 MW
line D from d to b: type worn, x 0.1 pu
resource wind: states [100%: 1]
farm W at d: resource wind
central P in W: type worn
branch T in P: capacity 5 MW
"""
WEIBULL = "weibull_shape 2, weibull_scale 8 m/s, cut_in 3 m/s, rated 12 m/s, cut_out 25 m/s, levels 3, duration 1 h"
STORE = "storage S at c: power 10 MW, energy 12 MWh, initial 50%"
FLEXIBLE = "flexible F at c: power 10 MW, payback 4 h"
HYBRID = "profile river: values [3 MW, 9 MW, 0 MW, 2 MW], step 2 h\nstorage S at c: power 10 MW, energy 12 MWh"
CUT = "interface N: components [A, B], rating 50 MW"
LINKS = "remove lines\nlink A from a to b: rating 45 MW\nlink B from a to c: rating 70 MW\n"
LINKS += "link D from d to b\nlink C from b to c"
TWO_YEARS = "set profiles: step 4380 h"
# For each kind and property, a change to TOWN that matters wherever it is modelled. What is before `;` sets the scene.
CHANGES = {
    "bus for": "set bus a: type worn",
    "unit": "unit N at c: capacity 9 MW",
    "line": "line N from d to c: x 0.2 pu",
    "transformer": "transformer N from d to c: x 0.2 pu",
    "link": "link N from e to b",
    "breaker": "breaker N from d to a",
    "switch": "switch N from d to a",
    "fuse": "fuse N from d to a",
    "device": "device N from d to a",
    "storage": STORE,
    "flexible": FLEXIBLE,
    "common": "common N: components [G, H], for 0.3, mttr 2 h",
    "demand": "demand: peak 70 MW",
    "resource": "resource calm: states [50%: 1]\nset farm W: resource calm",
    "farm": "farm N at c\nbranch M in N: capacity 9 MW",
    "central": "central N in W\nbranch M in N: capacity 9 MW",
    "branch": "branch N in W: capacity 9 MW",
    "load": "set bus c: load 55 MW",
    "iear": "set bus b: iear 9 $/kWh",
    "customers": "set bus b: customers 9",
    "curtailable": "set bus c: curtailable 50%",
    "source": "set bus c: source yes",
    "shunt": "set bus c: shunt 4 MW",
    "profile": "set bus c: profile half",
    "unit profile": "set unit H: profile half",
    "peak": "demand: peak 70 MW",
    "uncertainty": "demand: uncertainty 20%",
    "flexible at": "flexible F at c: power 30 MW, payback 4 h; set flexible F: at a",
    "at": "set unit H: at c",
    "from": "set line A: from d",
    "to": "set line D: to a",
    "in": "farm N at c; set branch T: in N",
    "capacity": "set unit H: capacity 0 MW",
    "states": "set unit H: states [30 MW: 0.5, 0 MW: 0.5]",
    "maintenance": "set unit H: maintenance [1: 4 h]",
    "pmin": "set unit H: pmin 40 MW",
    "cost": "set unit G: cost 30 $/MWh",
    "fixed_cost": "set unit G: fixed_cost 30 $/h",
    "x": "set line A: x 0.02 pu",
    "rating": "set line B: rating 20 MW",
    "reverse_rating": "link N from b to e: rating 30 MW; set link N: reverse_rating 1 MW",
    "shift": "set line C: shift -4 deg",
    "stuck": "set breaker K: stuck 0.3",
    "active_rate": "set unit H: active_rate 400 /yr, switching 0.5 h",
    "switching": "set breaker K: stuck 0.3; set unit G: switching 1 h",
    "open": "switch N from d to a: switching 1 h; set switch N: open yes",
    "power": f"{STORE}; set storage S: power 1 MW",
    "energy": f"{STORE}; set storage S: energy 2 MWh",
    "efficiency": f"{STORE}; set storage S: efficiency 50%",
    "initial": f"{STORE}; set storage S: initial 0",
    "payback": f"{FLEXIBLE}; set flexible F: payback 1 h",
    "components": "common N: components [T], for 0.3, mttr 2 h; set common N: components [G, H]",
    "resource states": "set resource wind: states [50%: 1]",
    "duration": f"set resource wind: {WEIBULL}; set resource wind: duration 9 h",
    "weibull_shape": f"set resource wind: {WEIBULL}; set resource wind: weibull_shape 9",
    "weibull_scale": f"set resource wind: {WEIBULL}; set resource wind: weibull_scale 4 m/s",
    "cut_in": f"set resource wind: {WEIBULL}; set resource wind: cut_in 9 m/s",
    "rated": f"set resource wind: {WEIBULL}; set resource wind: rated 7 m/s",
    "cut_out": f"set resource wind: {WEIBULL}; set resource wind: cut_out 12 m/s",
    "levels": f"set resource wind: {WEIBULL}; set resource wind: levels 2",
    "curve": f"set resource wind: {WEIBULL}; set resource wind: curve linear",
    "farm resource": "resource calm: states [50%: 1]; set farm W: resource calm",
    "series": "set branch T: series [worn]",
    "combine": "set branch T: series [worn, worn]; set branch T: combine sum",
    "for": "set unit H: for 0.5",
    "failure_rate": "set unit H: failure_rate 4000 /yr",
    "mttf": "set unit H: mttf 2 h",
    "repair_rate": "set unit H: repair_rate 800 /yr",
    "mttr": "set unit H: mttr 9 h",
    "outage_profile": "set unit H: outage_profile half",
    "outage_timing": "set unit H: outage_profile half; system: outage_timing into",
    "year_weights": f"{TWO_YEARS}\nset bus b: profile half; system: year_weights [1: 3, 2: 1]",
    "carry_over": f"{TWO_YEARS}\nstorage S at c: power 10 MW, energy 40 GWh, initial 1; system: carry_over no",
    "shedding": "set line B: rating 30 MW; system: shedding least_energy",
    "sharing": f"{LINKS}\nset unit H: at b\nset unit G: capacity 60 MW; system: sharing own_first",
    "interface": CUT,
    "interface components": f"{CUT}; set interface N: components [B]",
    "weights": f"{CUT}; set interface N: weights [A: 0.5, B: 2]",
    "line profile": "set line B: profile half",
    "reverse_profile": "link N from b to e: rating 30 MW; set link N: reverse_profile half",
    "storage duration": f"{STORE}; set storage S: duration 0.2 h",
    "storage profile": f"{STORE}; set storage S: profile half",
    "energy_profile": f"{STORE}; set storage S: energy_profile half",
    "charge_power": f"{HYBRID}; set storage S: charge_power 1 MW",
    "charge_profile": f"{HYBRID}; set storage S: charge_profile half",
    "charge_efficiency": f"{HYBRID}; set storage S: charge_efficiency 10%",
    "discharge_efficiency": f"{STORE}; set storage S: discharge_efficiency 50%",
    "self_discharge": f"{STORE}; set storage S: self_discharge 0.2 /h",
    "inflow": f"{HYBRID}; set storage S: inflow river",
    "export_limit": f"{STORE}; set storage S: export_limit 1 MW",
    "export_profile": f"{STORE}; set storage S: export_profile half",
    "import_limit": f"{HYBRID}; set storage S: import_limit 1 MW",
    "import_profile": f"{HYBRID}; set storage S: import_profile half",
    "payback_power": f"{FLEXIBLE}; set flexible F: payback_power 0 MW",
    "payback_profile": f"{FLEXIBLE}; set flexible F: payback_profile half",
    "rollover": f"{FLEXIBLE}; set flexible F: rollover no",
}
OPTIONS = {"sampling": ": samples 300", "simulation": ": years 40", "enumeration": ": order 3", "cutsets": ": order 3"}
# The town has loops. What feeders use and leave aside is tested in distribution/test_by_hand.py.
MESHED = [one for one in METHODS if one.subject != "distribution"]
STATEMENTS = {f"assess {one.subject} by {one.name}{OPTIONS.get(one.name, '')}": one.coverage for one in MESHED}
STATEMENTS |= {"dispatch: level 135%, outages [D]": DISPATCH, "dispatch: level 110%": DISPATCH}
STATEMENTS |= {"assess security: level 110%": SECURITY}
STATEMENTS |= {"rank generators by gsf from area Z": GSF}
# Parts of an aspect that cannot matter to what this statement asks.
BESIDE_THE_POINT = {
    "dispatch": "customers common bus_for for failure_rate mttf repair_rate mttr states components series combine"
    " weibull_shape weibull_scale cut_in rated cut_out levels curve",
    "rank": "customers common components link rating reverse_rating shift bus_for shedding sharing interface"
    " interface_components weights line_profile reverse_profile",
}
# It gives only the total that is shed.
BESIDE_THE_POINT["security"] = BESIDE_THE_POINT["dispatch"] + " fixed_cost curtailable iear sharing"


def _subjects():
    for name, kind in KINDS.items():
        if kind.aspect is not Aspect.SCRIPT:
            yield ("bus for", kind.aspect, "outages of buses") if name == "bus" else (name, kind.aspect, kind.plural)
    for name, kind in KINDS.items():
        for prop in PROPERTIES[name].values() if name != "type" else ():
            label = f"{name} {prop.name}" if f"{name} {prop.name}" in CHANGES else prop.name
            if (prop.aspect or kind.aspect) is not Aspect.SCRIPT and (prop.aspect or name != "bus"):
                yield label, prop.aspect or kind.aspect, prop.name if prop.aspect and prop.name != "at" else None


# The first kind that has a property stands for the others.
SUBJECTS = {label: (aspect, word) for label, aspect, word in reversed(list(_subjects()))}


@cache
def answer(script):
    result = last_result(script)
    tables = {title: table.columns for title, table in result.tables.items()}
    return (result.indices, tables), " ".join(result.notes)


def test_every_kind_and_property_has_a_change_to_try():
    assert SUBJECTS.keys() == CHANGES.keys()


@pytest.mark.parametrize("label", SUBJECTS)
def test_a_declaration_is_true(label):
    (aspect, word), (scene, _, change) = SUBJECTS[label], CHANGES[label].rpartition("; ")
    moved = {}
    for statement, coverage in STATEMENTS.items():
        before, after = (f"{TOWN}{scene}\n{step}\n{statement}" for step in ("", change))
        verb = statement.removeprefix("assess ").split()[0].rstrip(":")
        if aspect in coverage.refuses:
            assert aspect.value in errors_of(after)[0].reason
        elif aspect in coverage.ignores and not errors_of(before):
            assert coverage.ignores[aspect] in answer(after)[1] and (word or "") in answer(after)[1]
            assert answer(after)[0] == answer(before)[0], statement
        elif label.replace(" ", "_") not in BESIDE_THE_POINT.get(verb, "").split() and not errors_of(after):
            key = verb if verb == "dispatch" else statement
            moved[key] = moved.get(key) or answer(after)[0] != answer(before)[0]
    unmoved = [statement for statement, did in moved.items() if not did]
    assert moved and not unmoved, unmoved


def test_a_method_must_declare_every_aspect_once():
    with pytest.raises(TypeError, match="STORES"):
        Coverage(tuple(set(Aspect) - {Aspect.SCRIPT, Aspect.STORES}), {})
    with pytest.raises(TypeError, match="LOAD"):
        Coverage(tuple(set(Aspect) - {Aspect.SCRIPT}), {Aspect.LOAD: "Not used."})
