import datetime
import io
import zipfile

import openpyxl
import pytest
from support import checked, errors_of, system_of

CLEAN = "name,at,capacity [MW],for,mttr [h]\nKöln 1,1,1200.5,0.03,50\nG2,2,40,0.125,1500\n"
IMPORT = 'bus 1\nbus 2\nimport units from "u.csv"'
WANTED = [("G2", "2", 40, 0.125, 1500), ("Köln 1", "1", 1200.5, 0.03, 50)]


def write(folder, content):
    (folder / "u.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def units(folder, content, options=""):
    found = system_of(IMPORT + options, write(folder, content)).units
    return [(u.name, u.bus, u.capacity, u.outage.unavailability, round(u.outage.repair_hours, 9)) for u in found]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


ROWS = [["name", "at", "capacity [MW]", "for", "mttr [h]"], ["Köln 1", 1, 1200.5, 0.03, 50], ["G2", 2, 40, 0.125, 1500]]
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed letters": CLEAN.replace("ö", "o\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "german thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("1500", "1.500"),
    "english thousands": CLEAN.replace("1200.5", '"1,200.5"').replace("1500", '"1,500"'),
    "spaced thousands": CLEAN.replace("1200", "1\u202f200").replace("1500", "1'500"),
    "per cent cells": CLEAN.replace("0.03", "3%").replace("0.125", "12.5 %"),
    "per cent header": CLEAN.replace("for", "FOR (%)").replace("0.03", "3").replace("0.125", "12.5"),
    "units in cells": "name,at,capacity,for,mttr\nKöln 1,1,1.2005 GW,0.03,50 hours\nG2,2,40MW,0.125,62.5 d\n",
    "title and blanks": "Units, as of May,,,,\n\n" + CLEAN.replace("\nG2", "\n,,,,\n\nG2") + "\nSource: our own\n",
    "loose headers": CLEAN.replace("name,at,capacity [MW],for,mttr [h]", " Unit , Bus,CAPACITY (MW), For,MTTR_h"),
    "row of units": CLEAN.replace(" [MW]", "").replace(" [h]\n", "\n,,MW,-,h\n"),
    "data frame": ",name,at,capacity [MW],for,mttr [h]\n0,Köln 1,1.0,1200.5,0.03,50.0\n1,G2,2.0,40.0,0.125,1500.0\n",
    "comments": "# made by hand\n" + CLEAN.replace("\nG2", "\n# the small one, at 2\nG2"),
    "workbook": saved(workbook(Sheet=ROWS)),
    "workbook with notes": saved(
        workbook(Notes=[["Read me"]], Data=[[], [None, "Title"], *([None, *r] for r in ROWS)])
    ),
    "workbook by title": saved(workbook(Buses=[["name"], [1]], Units=ROWS)),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, how):
    assert units(tmp_path, SAVED[how]) == WANTED


@pytest.mark.parametrize(
    ("content", "place", "words"),
    [
        (CLEAN.replace("40", "forty"), "3:6", "row 3, column `capacity [MW]`: `forty` is not a number"),
        (CLEAN.replace("40", "#DIV/0!"), "3:6", "error value"),
        (CLEAN.replace("0.03", "3"), "2:17", "did you mean 3%?"),
        (CLEAN.replace("0.03", "0,03"), "2:22", "more cells than the 5"),
        (CLEAN.replace(" [MW]", ""), "1:9", "write the header as `capacity [MW]`"),
        (CLEAN.replace("[MW]", "[MWh]"), "1:9", "capacity is a power, but MWh is an energy"),
        (CLEAN.replace("[MW]", "[mW]"), "1:9", "unknown unit `mW`"),
        (CLEAN.replace("for", "Capacity (kW)"), "1:23", "is capacity too"),
        (CLEAN.replace("name", "plant"), "1:1", 'columns ["plant": name]'),
        (CLEAN.replace("G2", ""), "3:1", "this row has no name"),
        (CLEAN.replace("G2", "Köln 1"), "3:1", "is in row 2 too"),
        (CLEAN.replace("G2", '"G2'), "3:1", "never closed"),
        (CLEAN.replace("G2,2", "G2,7"), "3:4", "no bus named 7"),
        (CLEAN + "Total,,1240.5,,\n", "4:1", "row of totals"),
        ("name;capacity [MW]\nG1;1.200\n", "2:4", "`1.200` could be 1.2 or 1200"),
        ('name,capacity [MW]\nG1,"1,200"\n', "2:4", "`1,200` could be 1.2 or 1200"),
        ("name,capacity [MW]\n", "1:1", "no rows"),
    ],
)
def test_a_fault_is_one_message_at_its_cell(tmp_path, content, place, words):
    (error,) = errors_of(IMPORT, write(tmp_path, content))
    assert f"u.csv:{place}: error" in str(error)
    assert words in str(error)


@pytest.mark.parametrize(("mark", "capacity"), [("point", 1.2), ("comma", 1200)])
def test_the_script_settles_the_decimal_mark(tmp_path, mark, capacity):
    system = system_of(f"{IMPORT}: decimal {mark}", write(tmp_path, "name;at;capacity [MW]\nG1;1;1.200\n"))
    assert system.units[0].capacity == capacity


def test_columns_are_mapped_and_an_unknown_one_is_warned_of_once(tmp_path):
    content = CLEAN.replace("name,at,capacity [MW],for,mttr [h]", "Plant,at,Pmax,EFOR,mttr [h],Owner,Notes")
    content = content.replace("0\n", "0,us,none\n")
    options = ': columns [Plant: name, pmax: "capacity [MW]", EFOR: for, Notes: ignore]'
    assert units(tmp_path, content, options) == WANTED
    (warning,) = checked(IMPORT + options, tmp_path).diagnostics
    assert "column `Owner` is not a property of a unit" in warning.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("columns [Pmax: capacity]", "has no column `Pmax`"),
        ("columns [for: capcity]", "did you mean capacity?"),
        ('columns [capacity: "capacity [kW]"]', "gives this column in MW"),
        ("colums [for: for]", "did you mean columns?"),
        ('sheet "Units"', "not a workbook"),
        ('encoding "klingon"', "no such encoding"),
    ],
)
def test_a_wrong_option_is_an_error(tmp_path, options, words):
    (error,) = errors_of(f"{IMPORT}: {options}", write(tmp_path, CLEAN))
    assert words in str(error)


def test_a_code_page_is_assumed_aloud_or_stated(tmp_path):
    write(tmp_path, CLEAN.replace("Köln", "Тула").encode("cp1251"))
    assert "Windows-1252" in checked(IMPORT, tmp_path).diagnostics[0].reason
    plan = checked(IMPORT + ': encoding "cp1251"', tmp_path)
    assert (plan.system.units[1].name, plan.diagnostics) == ("Тула 1", [])


@pytest.mark.parametrize(
    ("row", "words"),
    [("G2,2,40,NA,", "read as an empty cell"), ("G2,2,40", "fewer cells"), ("G2,2,40,0,125,", "a comma in a number")],
)
def test_a_value_that_is_not_there_is_warned_of(tmp_path, row, words):
    plan = checked(IMPORT, write(tmp_path, CLEAN.replace("G2,2,40,0.125,1500", row)))
    assert not plan.system.units[0].can_fail
    assert any(words in warning.reason for warning in plan.diagnostics)


def test_lists_tables_and_flags_in_cells(tmp_path):
    (tmp_path / "a.csv").write_text('name,buses\nNorth,"1, 2"\nSouth,2\n')
    (tmp_path / "l.csv").write_text("name,From Bus,To Bus,x (%),rating [MVA],open\nL,1,2,10,inf,TRUE\n")
    write(tmp_path, "name,at,states\nG,1,40 MW: 0.9; 0 MW: 0.1\n")
    system = system_of(IMPORT + '\nimport areas from "a.csv"\nimport lines from "l.csv"', tmp_path)
    assert [area.buses for area in system.areas] == [("1", "2"), ("2",)]
    assert system.units[0].states == ((40, 0.9), (0, 0.1))
    assert (system.edges[0].x, system.edges[0].rating, system.edges[0].normally_open) == (0.1, float("inf"), True)


def test_a_table_sets_properties_by_name_and_an_empty_cell_changes_nothing(tmp_path):
    write(tmp_path, "name,failure rate (1/year),mttr [h]\nG,2,438\nL,,\n")
    script = 'bus 1\nbus 2\nunit G at 1: capacity 5 MW\nline L from 1 to 2: x 1, for 0.5\nset components from "u.csv"'
    system = system_of(script, tmp_path)
    assert system.units[0].outage.unavailability == pytest.approx(2 / (2 + 20))
    assert system.edges[0].outage.unavailability == 0.5


def test_a_workbook_s_per_cent_format_and_merged_cells(tmp_path):
    book = workbook(
        Sheet=[["name", "at", "capacity [MW]", "for [%]", "mttr [h]"], ["A", 1, 5, 0.03, 9], ["B", 1, 6, 4]]
    )
    book["Sheet"]["D2"].number_format = "0.0%"
    book["Sheet"]["D3"].number_format = '0"%"'
    book["Sheet"].merge_cells("E2:E3")
    assert units(tmp_path, saved(book)) == [("A", "1", 5, 0.03, 9), ("B", "1", 6, 0.04, 9)]


def test_a_formula_gives_its_saved_value_and_is_never_taken_for_an_empty_cell(tmp_path):
    content = saved(workbook(Sheet=[*ROWS[:2], ["G2", 2, 40, "=1/8", 1500]]))
    (error,) = errors_of(IMPORT, write(tmp_path, content))
    assert "[Sheet]:3:" in str(error)
    assert "no saved value" in error.reason
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(calculated := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v/>").replace(b"<v/>", b"<v>0.125</v>"))
    assert units(tmp_path, calculated.getvalue()) == WANTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (saved(workbook(One=ROWS, Two=ROWS)), "several sheets: One, Two"),
        (saved(workbook(One=[*ROWS[:2], ["G2", 2, datetime.date(2020, 1, 5)]])), "is not a number"),
        (saved(workbook(One=ROWS))[:900], "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"\x89PNG\0\0\0\rIHDR\0\1", "not a text file"),
        (b"", "is empty"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, words):
    (error,) = errors_of(IMPORT, write(tmp_path, content))
    assert words in error.reason


@pytest.mark.parametrize(
    ("length", "rate", "cells", "options"),
    [
        ("length [km]", "failure_rate [/km/yr]", "2,0.1", ""),
        ("Length (m)", "Failure rate (f/yr/km)", "2000,0.1", ""),
        ("length_m", "failure_rate_per_km_per_year", "2000,0.1", ""),
        ("length_km", "failure rate (1/km-yr)", "2,0.1", ""),
        ("Length in miles", "Failure rate (failures per mile per year)", "4,0.05", ""),
        ("length", "failure_rate", "2 km,0.1 /km/yr", ""),
        ("Route (km)", "Faults", "2,0.1", ': columns ["Route": length, "Faults": "failure_rate [/km/yr]"]'),
    ],
)
def test_lengths_and_rates_for_each_km(tmp_path, length, rate, cells, options):
    write(tmp_path, f"name,from,to,{length},{rate},mttr [h]\nL,1,2,{cells},5\n")
    script = f'bus 1\nbus 2\nimport lines from "u.csv"{options}\n'
    rates = [system_of(script + more, tmp_path).edges[0].outage.failure_rate for more in ("", "scale lines: length 2")]
    assert rates == pytest.approx([0.2, 0.4])


def test_a_column_of_michigan_is_not_in_miles(tmp_path):
    write(tmp_path, "load_MI\n0.5\n1\n")
    system = system_of('profile p: file "u.csv", column load_MI\ndemand: peak 1 MW, profile p', tmp_path)
    assert system.demand.profile.levels.tolist() == [0.5, 1]
