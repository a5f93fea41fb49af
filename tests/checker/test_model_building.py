import math

import pytest
from support import checked, errors_of, outcome_of, system_of, values_of

from reldsl.model.timeline import timeline_of


def part(script, key):
    return system_of(script).by_key[key]


@pytest.mark.parametrize(
    "name", ["7", "007", "1-2", "101_CT_1", "Köln", "load", "bus", "from", "40MW", "1e5", "a.b", "दिल्ली"]
)
def test_any_word_can_be_a_name(name):
    script = (
        f"bus {name}\nbus other\nline {name} from {name} to other\narea {name}: buses [{name}]\nset [{name}]: x 0.1"
    )
    system = system_of(script + f"\nsystem: slack {name}")
    assert (system.by_key[f"line {name}"].from_bus, system.area(name).buses, system.slack) == (name, (name,), name)


def test_case_continuation_comments_and_quotes():
    script = 'BUS "North # 1":  # a comment\n\n  LOAD 5Mw,\n' + "  Iear 2 $/kwh\nbus business"
    bus = part(script, "bus North # 1")
    assert (bus.load, bus.iear) == (5, 2000)


def test_property_order_changes_nothing():
    one, other = "capacity 4 MW, type t, for 0.2", "for 0.2, type t, capacity 4 MW"
    assert len({part(f"type t: mttf 90 h, mttr 10 h\nunit G: {order}", "unit G") for order in (one, other)}) == 1


@pytest.mark.parametrize(
    ("expression", "megawatts"),
    [
        ("(peak * 1.05)", 210),
        ("(1 GW - peak / 4 * 2)", 900),
        ("(-(2-5)*peak)", 600),
        ("(4800 MWh / 1 d)", 200),
        ("(10% * later)", 7),
    ],
)
def test_arithmetic(expression, megawatts):
    assert part(f"let peak = 200 MW\nbus 1: load {expression}\nlet later = 70 MW", "bus 1").load == pytest.approx(
        megawatts
    )


def test_let_can_name_a_list_or_a_name():
    assert system_of("let south = [2]\nlet where = south\nbus 2\narea A: buses where").area("A").buses == ("2",)


@pytest.mark.parametrize(
    "data",
    [
        "for 0.1, mttr 100 h",
        "mttf 900 h, mttr 100 h",
        "for 10%, mttf 900 h",
        "failure_rate (1 / 900 h), repair_rate 87.6 /yr",
        "for 0.1, mttf 900 h, repair_rate 0.01 /h",
    ],
)
def test_every_way_to_write_outage_data(data):
    outage = part(f"unit G: capacity 1 MW, {data}", "unit G").outage
    assert (outage.unavailability, outage.failure_rate, outage.repair_rate) == pytest.approx((0.1, 8760 / 900, 87.6))


@pytest.mark.parametrize(
    ("change", "mttf", "mttr"),
    [
        ("set units: for 0.2", 400, 100),
        ("set units: mttf 300 h", 300, 100),
        ("set units: mttr 50 h", 900, 50),
        ("set units: for 0.5, mttr 50 h", 50, 50),
        ("scale units: mttr 50%", 900, 50),
        ("scale type t: failure_rate 2", 450, 100),
        ("set units: for 0\nset units: for 0.5", 100, 100),
    ],
)
def test_what_a_change_of_outage_data_keeps(change, mttf, mttr):
    outage = part(f"unit G: type t\ntype t: capacity 1 MW, for 0.1, mttr 100 h\n{change}", "unit G").outage
    assert (8760 / outage.failure_rate, outage.repair_hours) == pytest.approx((mttf, mttr))


@pytest.mark.parametrize(("combine", "out"), [("exact", 1 - 0.9 * 0.8), ("sum", 0.3)])
def test_series_equivalents(combine, out):
    script = f"type a: for 0.1\ntype b: for 0.2\nfarm W\nbranch B in W: capacity 1 MW, series [a, b], combine {combine}"
    assert part(script, "branch B").outage.unavailability == pytest.approx(out)


NETWORK = """bus 1: load 10 MW
bus 2: load 30 MW
bus 3
area A: buses [1, 2]
type t: count 2
unit G at 1: capacity 5 MW, type t
unit H at 3: capacity 5 MW
line In from 1 to 2
line Out from 2 to 3
farm W at 2
central C in W
branch B in C: capacity 1 MW
common X: components [G, Out]
"""


@pytest.mark.parametrize(
    ("selector", "gone"),
    [
        ("generators", "G.1 G.2 H"),
        ("unit G", "G.1 G.2"),
        ("[G.2, In]", "G.2 In"),
        ("type t", "G.1 G.2"),
        ("lines in area A, units in area A", "G.1 G.2 In"),
        ("branches in area A", "B"),
        ("farm W", "B C W"),
        ("bus 3", "3 H Out"),
        ("[G, Out]", "G.1 G.2 Out X"),
    ],
)
def test_selectors_and_what_goes_with_a_removal(selector, gone):
    before, after = (
        {one.name for one in system_of(script).components} for script in (NETWORK, f"{NETWORK}remove {selector}")
    )
    assert sorted(before - after) == gone.split()


def test_count_can_be_set():
    assert [unit.name for unit in system_of(NETWORK + "set unit G: count 3").units] == ["G.1", "G.2", "G.3", "H"]


def test_changes_end_at_the_brace():
    script = (
        'unit G: capacity 9 MW, for 0.1\ndemand: peak 5 MW\nscenario "a" {\nset units: for 0.3\nassess generation\n}\n'
    )
    inside, outside = outcome_of(script + "assess generation").results
    assert (inside.scenario, inside.indices["lolp"].value, outside.indices["lolp"].value) == (
        "a",
        0.3,
        pytest.approx(0.1),
    )


PROFILES = "profile share: values [50%, 100%]\nprofile mw: values [80 MW, 20 MW]\n"
PROFILES += "profile fine: values [1, 0, 0, 1], step 30 min\n"


@pytest.mark.parametrize(
    ("change", "loads"),
    [
        ("demand: profile share", [[5, 15, 0], [10, 30, 0]]),
        ("demand: profile share, peak 80 MW", [[10, 30, 0], [20, 60, 0]]),
        ("demand: profile mw", [[20, 60, 0], [5, 15, 0]]),
        ("demand: profile mw\nscale bus 1: load 2", [[40, 60, 0], [10, 15, 0]]),
        ("demand: profile mw\nscale demand: peak 50%", [[10, 30, 0], [2.5, 7.5, 0]]),
        ("demand: profile share\nset area A: profile mw\nset bus 1: profile share", [[5, 80, 0], [10, 20, 0]]),
        ("demand: profile share\nset bus 1: profile fine", [[10, 15, 0], [0, 15, 0], [0, 30, 0], [10, 30, 0]]),
    ],
)
def test_the_nearest_profile_applies(change, loads):
    timeline = timeline_of(system_of(NETWORK + PROFILES + change))
    assert timeline.loads(list(range(len(loads)))).tolist() == loads


@pytest.mark.parametrize(
    ("other", "words"),
    [("values [1, 1, 1]", "lasts 3 h but profile share lasts 2 h"), ("steps [1: 2 h]", "duration curve")],
)
def test_profiles_that_do_not_fit_together_are_refused(other, words):
    (error,) = errors_of(
        f"{NETWORK}{PROFILES}profile o: {other}\ndemand: profile share\nset unit H: profile o\nassess generation"
    )
    assert words in error.reason


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("set unit H: profile mw", "even above this capacity"),
        ("unit S: profile mw\nsweep capacity of unit S over [90 MW] { assess generation }", "changes nothing"),
        ("unit M: states [5 MW: 1]\nset unit M: capacity 9 MW", "stay as they are"),
        ("demand: peak 9 MW\nsensitivity of lole to load of buses", "their total stays"),
        ("set area A: profile mw\nset bus 1: load 1 MW", "how it is shared"),
    ],
)
def test_a_change_that_does_less_than_it_seems_to_is_warned_of(change, words):
    (warning,) = checked(f"{NETWORK}{PROFILES}{change}\nassess generation").diagnostics
    assert words in warning.reason


def test_unlimited_is_the_default_rating():
    assert part(NETWORK, "line In").rating == math.inf


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/units.csv").write_text("name,capacity [kW],for\nG,9000,0.25\n")
    (tmp_path / "parts/fleet.rel").write_text('import units from "units.csv"\n')
    assert values_of('include "parts/fleet.rel"\ndemand: peak 9 MW\nassess generation', tmp_path)["lolp"] == 0.25


def test_parts_of_one_type_are_built_as_each_would_be_alone():
    """What they have in common is worked out once."""
    head = (
        "type base: mttr 5 h, switching 2 h\ntype wire: type base, failure_rate 0.2 /km/yr, rating 9 MW\nbus a\nbus b\n"
    )
    data = [
        "length 1 km",
        "length 2 km",
        "length 1 km, mttr 9 h",
        "length 1 km, switching 1 h",
        "length 2 km, rating 1 MW",
    ]
    data += ["length 1 km, for 0.1", "length 1 km, active_rate 0.1 /km/yr", "length 1 km"]
    lines = [f"line L{at} from a to b: type wire, {one}\n" for at, one in enumerate(data)]
    together = system_of(head + "".join(lines)).edges
    assert together == tuple(system_of(head + line).edges[0] for line in lines)
    assert [one.outage.failure_rate * one.outage.repair_hours for one in together[:4]] == pytest.approx([1, 2, 1.8, 1])


def test_each_part_whose_type_has_only_a_repair_time_is_warned_of():
    plan = checked("type slow: mttr 5 h\nunit A: type slow, capacity 1 MW\nunit B: type slow, capacity 1 MW\n")
    assert [one.span.line for one in plan.diagnostics if "never fails" in one.reason] == [2, 3]


def test_a_bare_type_that_gets_its_data_after_an_analysis_gives_them_from_then_on():
    before = "type gas\nunit A: type gas, capacity 5 MW\ndemand: peak 1 MW\nassess generation\n"
    units = system_of(before + "remove unit A\ntype gas: for 0.2, count 2\nunit B: type gas, capacity 5 MW\n").units
    assert [(unit.name, unit.outage.unavailability) for unit in units] == [("B.1", 0.2), ("B.2", 0.2)]
