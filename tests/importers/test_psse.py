import json
import math
import re

import pytest
from support import ROOT, checked, errors_of, last_result, system_of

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


def as_old(heading):
    """Up to version 30, shunts are in the records of buses, and the switched ones follow the DC lines."""
    text = CASE.replace("0, 100.00, 33, 0, 1, 50.00 / a case for tests", heading)
    text = re.sub(r"(?m)^(\d,'.{12}', +[\d.]+,\d),", lambda bus: f"{bus[1]},{1.5 * (bus[1][0] == '2')},30,", text)
    text = re.sub(r"FIXED SHUNT DATA\n.*\n.*BEGIN ", "", text)
    return text.replace("Q\n", "0\n2,0,1.05,0.95\n" + "0\n" * 8)


def as_rawx(**more):
    winding = "windv{0} nomv{0} ang{0} wdg{0}rate1"
    tables = {
        "caseid": ("ic sbase rev", [0, 100.0, 35]),
        "bus": ("name ibus baskv ide area", [["N", 1, 230, 3, 1], ["M", 2, 230, 1, 1], ["T", 3, 110, 1, 2]]),
        "load": ("ibus loadid stat pl ip yp", [[3, "1 ", 1, 80, 5, 2.5], [3, "2", 0, 999], [4, "1", None, 20]]),
        "fixshunt": ("ibus gl", [[2, 1.5]]),
        "generator": ("ibus machid pb pt stat", [[1, "1", 30, 150, 1], [1, "2", 0, 75, 0], [4, "W", 0, 25, 1]]),
        "acline": ("ibus jbus ckt xpu rate1 stat", [[1, -2, "1", 0.05, 120, 1], [1, 2, "2", 0.05, 120, 0]]),
        "transformer": (
            f"ibus jbus kbus ckt cw cz x1_2 sbase1_2 {' '.join(map(winding.format, '123'))} x2_3 x3_1",
            [
                [2, 3, 0, "1", 2, 2, 0.12, 60, 241.5, 230, -4, 60, 107.8, 110],
                [1, 3, 4, "A", 1, 1, 0.1, 100, 1.1, 0, 0, 90, 1, 0, 0, 70, 1, 0, 30, 0, 0.16, 0.22],
            ],
        ),
        "twotermdc": ("name mdc setvl vschd ipr ipi", [["POLE 1", 2, 400, 100, 1, 3]]),
    } | more
    tables["bus"][1].append(["W", 4, 20, 2, 2])
    network = {name: {"fields": fields.split(), "data": data} for name, (fields, data) in tables.items()}
    return json.dumps({"network": network}, indent=1)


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
        as_old("0, 100.0 / PSS/E-29.0"),
        as_old("0, 100.0, 30"),
        CASE.replace(" 33,", " 31,", 1),
        CASE.replace(" 33,", " 32,", 1),
        as_rawx(),
        CASE.replace("0, 100", "1, 100", 1),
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
        *("29", "30", "31", "32", "RAWX", "a whole case marked as changes"),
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


def test_the_hint_for_a_file_with_no_version_works(tmp_path):
    folder = folder_with(tmp_path, as_old("0, 100.0"))
    assert "`version`" in errors_of(IMPORT, folder)[0].hint
    plan = checked(IMPORT + ": version 30", folder)
    assert plan.system.components == system_of(IMPORT, SAMPLES).components
    assert not any("power may flow" in note for note in plan.notes)


def test_changes_to_a_case_are_refused_and_a_whole_one_is_noted(tmp_path):
    marked = CASE.replace("0, 100", "1, 100", 1)
    assert any("IC is 1" in note for note in checked(IMPORT, folder_with(tmp_path, marked)).notes)
    (error,) = errors_of(IMPORT, folder_with(tmp_path, marked.replace("230.0,3,", "230.0,1,")))
    assert "changes to another case" in error.reason


@pytest.mark.parametrize(("written", "label"), [("'JOHN''S  '", "JOHN'S"), ("'JOHN'S'", "JOHN'S"), ("''", "")])
def test_apostrophes_in_names(tmp_path, written, label):
    system = system_of(IMPORT, folder_with(tmp_path, CASE.replace("'TOWN        '", written)))
    assert [bus.label for bus in system.buses[:4]] == ["NORTH, A/B", "MIDDLE", label, "WORKS"]


def test_a_repeated_identifier_is_numbered_only_among_what_is_in_service(tmp_path):
    on, off = re.findall(r"(?m)^1,.2,'.*\n", CASE)
    three = CASE[CASE.index("1,3,4,") : CASE.index("0 / END OF TRANS")]
    text = CASE.replace(on, off.replace("'2 '", "'1 '") + on * 3).replace(three, three * 2)
    plan = checked(IMPORT, folder_with(tmp_path, text))
    assert [edge.name for edge in plan.system.edges if edge.kind == "line"] == ["L1-2-1", "L1-2-1_2", "L1-2-1_3"]
    assert "transformer T1-3-4-A_2.3" in plan.system.by_key
    assert any("repeated" in note and "L1-2-1_2" in note for note in plan.notes)


def test_units_that_are_switched_off_can_be_kept():
    assert [unit.capacity for unit in system_of(IMPORT + ": offline_units keep", SAMPLES).units] == [150, 75, 25]


def test_substations_give_coordinates(tmp_path):
    rawx = as_rawx(sub=("isub lati long", [[7, 51.5, -0.25]]), subnode=("isub inode ibus", [[7, 1, 3]]))
    rest = "0\n" * 10 + "0 / BEGIN SUBSTATION DATA\n7,'S',51.5,-0.25\n1,'N',3,1\n0\n1,2,'1'\n0\n3,1,'L'\n0\n0\nQ\n"
    for text in (rawx, as_version(35).replace("Q\n", rest)):
        buses = system_of(IMPORT, folder_with(tmp_path, text)).buses
        assert [(bus.name, bus.latitude, bus.longitude) for bus in buses if bus.latitude] == [("3", 51.5, -0.25)]


def test_rawx_names_what_it_leaves_out_and_what_is_wrong(tmp_path):
    text = as_rawx(facts=("name", [["F"]]), novelty=("name", [["N"]]), gne=("name", []))
    notes = checked(IMPORT, folder_with(tmp_path, text)).notes
    assert "Data that are left out, though power may flow in them: FACTS, novelty." in notes
    (error,) = errors_of(IMPORT, folder_with(tmp_path, as_rawx(fixshunt=("ibus gl", [[2, 1], [2, "x"]]))))
    assert "[fixshunt]:2:1: error: GL (field `gl`) is not a number" in str(error)


def test_transformers_that_never_fail_are_named():
    study = IMPORT + "\nset lines: for 0.1\n{}\nassess composite by enumeration: order 1"
    for change, is_noted in (("", True), ("set transformers: for 0.1", False)):
        assert (
            any("transformers never" in note for note in last_result(study.format(change), SAMPLES).notes) == is_noted
        )


def test_later_sections_are_read_or_noted(tmp_path):
    rest = "'V',1,0.7\n2,1,1,100,1,0,0,0,300\n4,2,1,50,1,0,0,0,250\n" + "0\n" * 7 + "'STATCOM',3,0,1\n0\nQ\n"
    plan = checked(IMPORT, folder_with(tmp_path, CASE.replace("Q\n", rest)))
    assert plan.system.by_key["link VSC-V"].reverse_rating == 250
    assert "Data that are left out, though power may flow in them: FACTS." in plan.notes


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (" 33,", " 26,", 1, "RAW version 26"),
        (" 33,", " ,", 1, "does not state its RAW version"),
        (" 33,", " 30,", 13, "announces fixed shunt data"),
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
