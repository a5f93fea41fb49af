import math
import re

import pytest
from support import ROOT, checked, errors_of, system_of

SAMPLES = ROOT / "tests/importers/samples"
CASE = (SAMPLES / "five_bus.raw").read_text()
IMPORT = 'import psse "five_bus.raw"'
NINE_MORE = ",0" * 9


def folder_with(folder, text):
    (folder / "five_bus.raw").write_text(text)
    return folder


def as_version(version, switches=""):
    text = CASE.replace(" 33,", f" {version},", 1)
    text = text.replace(
        "starts\n", "starts\nGENERAL, THRSHZ=0.0001\n0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA\n@! I\n"
    )
    text = text.replace(",120.0,130.0,140.0", ",'A NAME',120.0,130.0,140.0" + NINE_MORE)
    text = text.replace(",0,0,1.1,0.9,1.1", NINE_MORE + ",0,0" + ",0" * (version == 35) + ",1.1,0.9,1.1")
    text = text.replace("BEGIN TRANSFORMER", f"BEGIN SYSTEM SWITCHING DEVICE DATA\n{switches}0 / BEGIN TRANSFORMER")
    return re.sub(r"(9\.0,1\.0,0),", r"\1,0,", text) if version == 35 else text


def test_loads_units_and_branches():
    plan = checked(IMPORT, SAMPLES)
    system = plan.system
    assert {bus.name: bus.load + bus.shunt for bus in system.buses} == {
        "1": 0,
        "2": 1.5,
        "3": 87.5,
        "4": 20,
        "T1-3-4-A.star": 0,
    }
    assert [(unit.name, unit.capacity, unit.pmin) for unit in system.units] == [("G1-1", 150, 30), ("G4-W", 25, 0)]
    assert {edge.name: (edge.x, edge.rating, round(math.degrees(edge.shift))) for edge in system.edges} == {
        "DC-POLE_1": (None, 400 * 100 / 1000, 0),
        "L1-2-1": (0.05, 120, 0),
        "T2-3-1": (pytest.approx(0.12 * 100 / 60 * 1.05 * 0.98), 60, -4),
        "T1-3-4-A.1": (pytest.approx((0.10 + 0.22 - 0.16) / 2 * 1.1), 90, 0),
        "T1-3-4-A.2": (pytest.approx((0.10 + 0.16 - 0.22) / 2), 70, 0),
        "T1-3-4-A.3": (pytest.approx((0.16 + 0.22 - 0.10) / 2), math.inf, 30),
    }
    assert "Out of service, and left out: bus 9, load 3-2, G1-2, L1-2-2." in plan.notes


@pytest.mark.parametrize(
    "text",
    [
        as_version(34),
        as_version(35),
        CASE.replace("1.0,0.0,30.0", "0,0,30.0"),
        as_version(35).replace(" 35,", " 34,", 1),
        CASE.replace(" 33,", " 34,", 1).replace(",120.0,130.0,140.0", ",'',120.0,130.0,140.0" + NINE_MORE),
        re.sub(r"(?m)^0 /.*", "0", CASE),
        CASE.replace("1,-2,'1 ',0.01,5.0E-2,", "  1  -2  1  0.01 , 5.0D-2 "),
        CASE.replace(",2,2,1,0.0,0.0,2,'TWO", ",3,2,1,0.0,0.0,2,'TWO")
        .replace("241.5,230.0", "1.0,241.5")
        .replace("107.8,110.0", "0.98,0"),
        # 2.16 MW of loss on 60 MVA is 0.036 pu, and 0.036, 0.12 and the impedance make a right triangle.
        CASE.replace(",2,2,1,0.0,0.0,2,'TWO", ",2,3,1,0.0,0.0,2,'TWO").replace(
            "0,0.12,60", f"2160000,{math.hypot(0.036, 0.12)},60"
        ),
    ],
    ids=[
        "34",
        "35",
        "a ratio of 0",
        "34 with an early NREG",
        "34 with no new sections",
        "bare terminators",
        "blanks",
        "per unit of the winding",
        "load loss",
    ],
)
def test_other_ways_to_write_the_same_case(tmp_path, text):
    assert text != CASE
    assert system_of(IMPORT, folder_with(tmp_path, text)).components == system_of(IMPORT, SAMPLES).components


def test_switching_devices_ratings_and_distributed_generation(tmp_path):
    switches = f"1,2,'B',1E-4,9,9,9{NINE_MORE},1,1,1,2,'CB'\n3,4,'D',1E-4,9,9,9{NINE_MORE},0,0,1,3,'DS'\n"
    text = as_version(35, switches).replace("0.0,1,1,0\n3,'2", "0.0,1,1,0,7.5,0,1\n3,'2")
    parts = system_of(IMPORT + ": ratings 2", folder_with(tmp_path, text)).by_key
    assert (parts["breaker S1-2-B"].normally_open, parts["switch S3-4-D"].normally_open) == (False, True)
    assert (parts["line L1-2-1"].rating, parts["bus 3"].load) == (130, 80)


@pytest.mark.parametrize(("status", "windings"), [(0, ""), (2, "13"), (3, "12"), (4, "23")])
def test_one_winding_out(tmp_path, status, windings):
    system = system_of(IMPORT, folder_with(tmp_path, CASE.replace("'THREE       ',1", f"'THREE',{status}")))
    assert "".join(edge.name[-1] for edge in system.edges if "-A." in edge.name) == windings


def test_later_sections_are_read_or_noted(tmp_path):
    rest = "'V',1,0.7\n2,1,1,100,1,0,0,0,300\n4,2,1,50,1,0,0,0,250\n" + "0\n" * 7 + "'STATCOM',3,0,1\n0\nQ\n"
    plan = checked(IMPORT, folder_with(tmp_path, CASE.replace("Q\n", rest)))
    assert plan.system.by_key["link VSC-V"].reverse_rating == 250
    assert "Data that are left out, though power may flow in them: FACTS." in plan.notes


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (" 33,", " 30,", 1, "RAW version 30"),
        ("0, 100", "1, 100", 1, "changes to another case"),
        ("0, 100", "name, 100", 1, "not a PSS/E RAW file"),
        (" 80.0", " 8O.0", 10, "PL (field 6) is not a number"),
        ("4,'W '", "5,'W '", 18, "bus 5, which is not among the buses"),
        ("4,'W '", "4,'W", 18, "never closed"),
        ("0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA", "0 / BEGIN BRANCH DATA", 15, "announces branch data"),
        (CASE[CASE.index("107.8") :], "", 25, "ends in its transformer data"),
        (CASE[CASE.index("1, 2,'2") :], "", 20, "ends in its branch data"),
    ],
)
def test_bad_data_are_named_at_their_line(tmp_path, old, new, line, words):
    (error,) = errors_of(IMPORT, folder_with(tmp_path, CASE.replace(old, new, 1)))
    assert error.span.line == line
    assert words in error.reason


@pytest.mark.parametrize(("version", "words"), [(34, "a rating where its name should be"), (35, "the status")])
def test_a_wrong_version_number_is_not_read_quietly(tmp_path, version, words):
    (error,) = errors_of(IMPORT, folder_with(tmp_path, CASE.replace(" 33,", f" {version},", 1)))
    assert words in error.reason
