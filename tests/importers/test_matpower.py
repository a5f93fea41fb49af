import math

import numpy as np
import pytest
from support import ROOT, checked, errors_of, last_result, system_of

from reldsl.base.diagnostics import Diagnostics, Source
from reldsl.base.inputs import Inputs
from reldsl.checker.draft import Draft
from reldsl.checker.importing import read_import
from reldsl.engines.network.grid import alternating_grid
from reldsl.syntax.parser import parse
from reldsl.syntax.values import ValueReader

SAMPLES = ROOT / "tests/importers/samples"
CASE = (SAMPLES / "four_bus.m").read_text()
IMPORT = 'import matpower "four_bus.m"'
FEEDER = """function mpc = feeder
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1 1; 2 1 60 30 0 0 1 1 0 20 1 1.1 0.9];
mpc.gen = [1 0 0 10 -10 1 100 1 10 0];
mpc.branch = [1 2 0.5 2 0 0 0 0 0 0 1];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;  watts = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / watts);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def folder_with(folder, text):
    (folder / "four_bus.m").write_text(text, encoding="utf-8")
    return folder


def test_buses_units_and_branches_keep_their_numbers():
    plan = checked(IMPORT, SAMPLES)
    system = plan.system
    assert [(b.name, b.load, b.shunt) for b in system.buses] == [
        ("10", 0, 0),
        ("20", 90.5, 1.5),
        ("35", -12, 0),
        ("40", 1200, 0),
    ]
    assert [(u.name, u.bus, u.capacity, u.pmin) for u in system.units] == [
        ("G1", "10", 1000, 100),
        ("G3", "40", 0, 0),
        ("G4", "40", 400, 100),
        ("G5", "20", 60, 20),
    ]
    assert [(e.name, e.x, e.rating, e.reverse_rating) for e in system.edges] == [
        ("DC1", None, 80, 30),
        ("L1", 0.1, 250, 250),
        ("L3", -0.02, math.inf, math.inf),
        ("L4", 0.21, 900, 900),
        ("L5", 0.05, math.inf, math.inf),
    ]
    assert [area.buses for area in system.areas] == [("10", "20"), ("35", "40")]
    assert system.slack == "10"
    assert "Out of service, and left out: bus 50, G2, G6, L2, L6." in plan.notes
    assert "Load is left out with these buses: 50 (7 MW)." in plan.notes


def test_costs_are_the_line_from_least_to_most_output():
    plan = checked(IMPORT, SAMPLES)
    # G1 costs 2200 $/h at 100 MW and 30100 at 1000 MW; G5 500 at 20 MW and 1500 at 60 MW.
    assert [(unit.cost, unit.fixed_cost) for unit in plan.system.units] == [(31, -900), (0, 0), (31.5, 12), (25, 0)]
    assert any("straight line" in note and note.endswith("G1, G5.") for note in plan.notes)


def test_flow_round_the_ring():
    system = system_of(IMPORT, SAMPLES)
    grid = alternating_grid(system, "10")
    flows = grid.flows(np.array([[-bus.load - bus.shunt for bus in system.buses]]))[0]
    # With f on L1, the angles round the ring add up: .1 f - .02 (f - 92) + .21 (f - 80) + shift = .05 (1280 - f).
    first = (0.05 * 1280 - 0.02 * 92 + 0.21 * 80 + 100 * math.radians(3)) / 0.34
    assert flows == pytest.approx([first, first - 92, first - 80, 1280 - first])


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace(";\n   ", "\n   "),
        lambda text: text.replace("   10  3     0 ", "   10, 3,0,"),
        lambda text: text.replace("0.9;\n", "0.9 7 8 9; % it's [a] comment; 1 2 3\n"),
        lambda text: text.replace("90.5  30", "181/2 ... the rest is below\n 30"),
        lambda text: text.replace("mpc.gen = [\n", "mpc.gen = [\n%{\n 1 2 3\n%}\n"),
        lambda text: text + "%{\nmpc.baseMVA = 1;\n%}\n",
        lambda text: text.replace("mpc", "grid"),
        lambda text: text.replace("mpc = ", "[baseMVA, bus, gen, branch] = ").replace("mpc.", ""),
        lambda text: text + "fixed = 0;\nif fixed\n  for k = 1:2, mpc.gen(k, 9) = 0; end\nend\n",
        lambda text: text + "mpc.reserves.req = 5;\nn = size(mpc.bus', 2);\nreturn\nmpc.bus = [];",
        lambda text: text.replace("-12", "\u221212").replace("\n", "\r\n"),
    ],
)
def test_other_ways_to_write_the_same_case(tmp_path, rewrite):
    assert rewrite(CASE) != CASE
    system, same = system_of(IMPORT, folder_with(tmp_path, rewrite(CASE))), system_of(IMPORT, SAMPLES)
    assert (system.components, system.base) == (same.components, 100)


def test_kilowatts_ohms_and_power_factor_are_converted(tmp_path):
    system = system_of(IMPORT, folder_with(tmp_path, FEEDER))
    assert (system.buses[1].load, system.edges[0].x) == (0.06, 2 / (20**2 / 10))
    factor = "pf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\nmpc.bus(:, PD) = mpc.bus(:, PD) * pf;\n"
    assert system_of(IMPORT, folder_with(tmp_path, FEEDER + factor)).buses[1].load == pytest.approx(0.048)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3 + 1;",
        "mpc.bus(:, PD) = mpc.bus(:, QD) / 1e3;",
        "mpc.branch(:, BR_X) = mpc.branch(:, BR_X) / 7;",
        "mpc.gen(1, 9) = 0;",
        "mpc.bus = [mpc.bus; 3 1 0 0 0 0 1 1 0 20 1 1 1]';",
        "mpc = scale_load(2, mpc);",
        "[mpc, n] = deal(1, 2);",
        "mpc.('bus') = [];",
        "mpc.baseMVA *= 2;",
        "if 1, mpc.gen(1, 9) = 0; end",
        "if rand > 0.5, mpc.baseMVA = 1; end",
        "for k = 1:2, mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3; end",
        "x = evalc('mpc.bus = []');",
        "system('touch made');",
        "more_changes",
    ],
)
def test_any_other_code_is_refused_at_its_line(tmp_path, code):
    (error,) = errors_of(IMPORT, folder_with(tmp_path, FEEDER + code))
    assert (error.span.line, error.reason) == (12, "this code may change the case, and code is never run")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("90.5  30", "90,5  30", 8, "has 14 numbers, but the first has 13"),
        ("90.5", "9O.5", 8, "`9O.5` is not a number"),
        ("90.5", "1e308", 8, "too large to be meant"),
        ("90.5", "NaN", 8, "PD (column 3) must be a number"),
        ("   35  1 ", "   20  1 ", 9, "bus 20 is listed twice"),
        ("   20   35", "   20   36", 26, "bus 36, which is not among the buses"),
        ("   20   35", "   20   35.5", 26, "must be a whole number"),
        ("0 900 ", "0 -900 ", 27, "rating must be at least 0"),
        ("   2 0 0 1 0    0   0   0   0  0;\n", "", 31, "has 5 rows, but there are 6 generators"),
        ("; 'oil'", "", 42, "has 5 fuels"),
        ("mpc.branch", "mpc.lines", 1, "has no mpc.branch"),
        (CASE[CASE.index("   10   40") :], "", 23, "never closed"),
    ],
)
def test_bad_data_are_named_at_their_line(tmp_path, old, new, line, words):
    (error,) = errors_of(IMPORT, folder_with(tmp_path, CASE.replace(old, new)))
    assert error.span.line == line
    assert words in error.reason


def test_limits_that_the_model_cannot_hold_are_noted(tmp_path):
    text = CASE.replace("1000 100", "Inf -Inf").replace("400  100", "-5 -9").replace("0.01 -0.02", "0.01 0")
    plan = checked(IMPORT + ": ratings 3", folder_with(tmp_path, text))
    parts = plan.system.by_key
    assert parts["unit G1"].capacity == 10 * (90.5 + 1.5 + 12 + 1200 + 5)
    assert (parts["unit G4"].capacity, parts["bus 40"].shunt, parts["line L3"].x) == (0, 5, 1e-6)
    assert parts["line L1"].rating == 300
    assert all(any(note.endswith(f": {name}.") for note in plan.notes) for name in ("G1", "G4", "L3"))


@pytest.mark.parametrize("script", ["type coal: for 0.1\n{}", "{}\ntype coal: for 0.1", "{}\nset type coal: for 0.1"])
def test_outage_data_by_fuel(script):
    # Without G1 the 460 MW that are left fall short; without G5 alone, 1400 MW cover 1280.
    result = last_result(script.format(IMPORT) + "\nassess generation", SAMPLES)
    assert result.indices["lolp"].value == pytest.approx(0.1)


def test_a_study_of_the_bare_case_says_that_nothing_can_fail():
    assert any("can fail" in note for note in last_result(IMPORT + "\nassess generation", SAMPLES).notes)


def test_outage_data_for_rows_that_are_out_of_service_are_passed_over(tmp_path):
    (folder_with(tmp_path, CASE) / "o.csv").write_text("name,for\nL1,0.1\nL2,0.2\nL99,0.3\n")
    source, inputs = Source("s", IMPORT + '\nset lines from "o.csv"', tmp_path / "s"), Inputs()
    _, update = (
        read_import(one, ValueReader(), inputs, Diagnostics(), Draft()) for one in parse(source, Diagnostics())
    )
    assert [record.name for record in update.records] == ["L1", "L99"]
    assert update.notes == ["Data for what is out of service are not used: L2."]


def two_buses(folder, gen="", branch="1 2 0 0.1 0 0 0 0 0 0 1 -360 360", more=""):
    buses = "1 3 0 0 0 0 1 1 0 230; 2 1 150 0 0 0 1 1 0 230"
    text = f"mpc.baseMVA = 100;\nmpc.bus = [{buses}];\nmpc.gen = [1 0 0 0 0 1 100 1 300 0; {gen}];\n"
    return folder_with(folder, f"{text}mpc.branch = [{branch}];\n{more}")


@pytest.mark.parametrize(
    ("rating", "tap", "shift", "angles", "limit", "words"),
    [
        (0, 0, 0, "-5 5", 87.26646, "becomes the rating"),
        (100, 2, 0, "-5 5", 43.63323, "becomes the rating"),
        (80, 0, 0, "-5 5", 80, None),
        (0, 0, 0, "0 0", math.inf, None),
        (0, 0, -1, "-5 5", 104.71976, "differs by direction"),
        (200, 0, 0, "0 360", 200, "differs by direction"),
    ],
)
def test_an_angle_limit_is_a_rating_or_a_note(tmp_path, rating, tap, shift, angles, limit, words):
    plan = checked(IMPORT, two_buses(tmp_path, branch=f"1 2 0 0.1 0 {rating} 0 0 {tap} {shift} 1 {angles}"))
    assert plan.system.edges[0].rating == pytest.approx(limit)
    said = " ".join(note for note in plan.notes if "angle" in note)
    assert words in said if words else not said


def test_a_dispatchable_load_is_curtailable_load(tmp_path):
    folder = two_buses(tmp_path, "2 0 0 0 0 1 100 1 0 -50; 2 0 0 0 0 1 100 0 0 -70")
    system = system_of(IMPORT + ": offline_units keep", folder)
    assert (system.buses[1].load, system.buses[1].curtailable) == (200, 0.25)
    assert [unit.capacity for unit in system.units] == [300, 0]


def test_swapped_limits_of_a_dc_line_are_turned_round(tmp_path):
    plan = checked(IMPORT, two_buses(tmp_path, branch="", more="mpc.dcline = [1 2 1 0 0 0 0 1 1 100 -40];"))
    assert (plan.system.edges[0].rating, plan.system.edges[0].reverse_rating) == (100, 40)
    assert any("PMIN is above PMAX" in note for note in plan.notes)


def test_transformers_are_among_the_lines():
    script = IMPORT + "\nset lines: for 0.01\nset transformers: for 0.02\nscale transformer L4: for 2"
    outages = {edge.name: edge.outage.unavailability for edge in system_of(script, SAMPLES).edges}
    assert outages == {"DC1": 0, "L1": 0.01, "L3": 0.01, "L4": 0.04, "L5": 0.01}


def test_the_note_on_units_that_are_switched_off_says_how_to_keep_them():
    (note,) = (note for note in checked(IMPORT, SAMPLES).notes if "offline_units" in note)
    units = system_of(f"{IMPORT}: {note.split('`')[1]}", SAMPLES).units
    assert [unit.name for unit in units] == ["G1", "G2", "G3", "G4", "G5"]


def test_a_capacity_that_is_set_below_pmin_takes_it_down():
    assert [unit.pmin for unit in system_of(IMPORT + "\nset units: capacity 50 MW", SAMPLES).units] == [50, 0, 50, 20]


def test_labels_and_coordinates_are_in_results():
    columns = (
        last_result(IMPORT + "\nset bus 20: latitude 42, longitude -88\ndispatch", SAMPLES).tables["buses"].columns
    )
    assert columns["label"] == ["North; 100% ]", "O'Hare", "c", "d"]
    assert (columns["latitude"], columns["longitude"]) == ([None, 42, None, None], [None, -88, None, None])
