from datetime import datetime, timedelta

import openpyxl
import pytest
from support import checked, errors_of

SCRIPT = 'demand: profile p, peak 5 MW\nprofile p: file "p.csv"'
# Across the end of a month, on days that could be months.
TIMES = [datetime(2021, 2, 28, 22) + timedelta(minutes=30 * at) for at in range(60)]
LEVELS = [900.5 + 10 * at for at in range(60)]


def plan_of(folder, content, options=""):
    (folder / "p.csv").write_text(content, encoding="utf-8")
    return checked(SCRIPT + options, folder)


def read(folder, content, options=""):
    profile = plan_of(folder, content, options).system.demand.profile
    return profile.levels.tolist(), profile.step, profile.measure


def error_of(folder, content, options=""):
    (folder / "p.csv").write_text(content, encoding="utf-8")
    (error,) = errors_of(SCRIPT + options, folder)
    return str(error)


def table(header, spell, times=TIMES):
    return f"{header};load [MW]\n" + "".join(
        f"{spell(time)};{level}\n" for time, level in zip(times, LEVELS, strict=False)
    )


def hours(times):
    return table("when", datetime.isoformat, times)


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%MZ", "%Y-%m-%dT%H:%M:%S.000+01:00", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M%S"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%d-%b-%Y %H:%M", "%a, %d %b %Y %H:%M:%S GMT"),
        *("%B %d, %Y %I:%M%p", "%H:%M", "%d.%m.%Y %H:%M - later", "%Y%m%d:%H%M"),
    ],
)
def test_timestamps_give_the_step(tmp_path, pattern):
    assert read(tmp_path, table("when", lambda time: time.strftime(pattern))) == (LEVELS, 0.5, "power")


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Date;Time", lambda time: f"{time:%d/%m/%Y;%H:%M}"),
        ("Year;Month;Day;Hour;Minute", lambda time: f"{time:%Y;%m;%d;%H;%M}"),
        ("Date;Period", lambda time: f"{time:%Y-%m-%d};{2 * time.hour + time.minute // 30 + 1}"),
        ("timestamp", lambda time: int((time - datetime(1970, 1, 1)).total_seconds())),
        ("date", lambda time: f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.5f}"),
        ("time [h]", lambda time: (time - TIMES[0]) / timedelta(hours=1)),
    ],
)
def test_times_in_several_columns_or_as_numbers(tmp_path, header, spell):
    assert read(tmp_path, table(header, spell)) == (LEVELS, 0.5, "power")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0.5\n0.75\n1\n", ""),
        ("load\n0,5\n0,75\n1\n", ""),
        ("Load, by hour\nload [%]\n50\n75\n100\n", ""),
        ("load\n50%\n75 %\n100%\n", ""),
        ("load\n50\n75\n100\n", ', measured_in "%"'),
        ("load (pu)\n0.5\n0.75\n1\n", ", measured_in pu"),
        ("Our load,\n\nHour,Load\n,pu\n1,0.5\n\n2,0.75\n3,1\nSource: our meters\n", ""),
        ("MW_wind\n0.5\n0.75\n1\n", ""),
        ("MW_wind\n50\n75\n100\n", ', measured_in "%"'),
        (",load\n0,0.5\n1,0.75\n2,1\n", ""),
        ("hour,zone,a,B [pu]\n23,North,9,0.5\n24,North,9,0.75\n1,North,9,1\n", ", column b"),
        ("7,8\n0.1,0.5\n0.1,0.75\n0.1,1\n", ', column "8"'),
        ("0.1,0.5\n0.1,0.75\n0.1,1\n", ', column "#2"'),
        ("1_PV_1,1_PV_2\n0.1,0.5\n0.1,0.75\n0.1,1\n", ', column "1_PV_2"'),
        ("hour,load\n1,0.5\n5,0.75\n5,1\n", ", timestamps ignore"),
    ],
)
def test_the_same_three_shares(tmp_path, content, options):
    assert read(tmp_path, content, options) == ([0.5, 0.75, 1], 1, "share")


def test_energy_a_step_is_mean_power(tmp_path):
    assert read(tmp_path, "time,load [kWh]\n00:00,500\n00:15,250\n") == ([2, 1], 0.25, "power")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (hours(TIMES[:5] + TIMES[8:]), "p.csv:7:1: error: row 7, column `when`: there is a gap of 1.5 h after row 6"),
        (hours(TIMES[:5] + TIMES[4:]), "row 7, column `when`: this repeats the time of row 6"),
        ("hour,load\n1,0.5\n2,0.5\n3,0.5\n1,0.5\n", "row 5, column `hour`: this comes before the time of row 4"),
        (hours(TIMES).replace("2021-02-28T23:00:00", "soon"), "row 4, column `when`: `soon` is not a date or time"),
        ("hour,load\n1,0.5\n2,0.5\n4,0.5\n5,0.5\n", "row 4, column `hour`: there is a gap of 1 h after row 3"),
        ("hour,load\n1,0.5\n2,\n3,0.5\n", "row 3, column `load`: a value is missing"),
        ("hour,load\n1,n/a\n2,0.5\n3,0.5\n", "row 2, column `load`: a value is missing"),
        ("hour,load\n1,high\n2,0.5\n3,0.5\n", "row 2, column `load`: `high` is not a number"),
        ("load\ninf\n0.5\n0.5\n", "row 2, column `load`: `inf` is not a number"),
        ("load\nabout 0.4\n0.5\n0.5\n", "`about 0.4` is not a number"),
        ("hour,load\n1,0.5\n2,0.5\n3,\n4,\n", "this column ends after 2 values, but the table has 4 rows"),
        ("wind [m/s]\n0.5\n-0.1\n", "must be at least 0"),
        ("load [MW]\n5\n-9999\n6\n", "`-9999` marks a gap"),
        ("load\n50%\n75\n", "has no per cent sign"),
        ("load [MW]\n1,200\n1,300\n950\n", "`1,200` could be 1.2 or 1200"),
        ("load\n500\n600\n", "measured_in MW"),
        ("a,b\n0.5,0.5\n0.6,0.6\n", "several columns of numbers: a, b"),
        ("hour,load\n1,0.5\n2,0.5\nTotal,1\n", "row of totals"),
        ("load [MWh]\n5\n6\n", "give its `step`"),
    ],
)
def test_a_fault_is_named_and_never_filled_in(tmp_path, content, words):
    assert words in error_of(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("day,load\n2020-02-27,1\n2020-02-28,1\n2020-03-01,1\n2020-03-02,1\n", "29 February is left out"),
        ("load\n0.5\n\n0.6\n", "the empty row above row 4"),
        ("pv_MW_scaled\n0.5\n0.6\n", "read as shares, though its header has `MW`"),
        ("load [kWe]\n0.5\n0.6\n", "`kWe` is not a unit"),
        ("load\nnothing\n0.5\n0.6\n", "row 2 is taken for the header"),
    ],
)
def test_what_is_assumed_is_warned_of(tmp_path, content, words):
    (warning,) = plan_of(tmp_path, content).diagnostics
    assert words in warning.reason


def test_a_step_that_contradicts_the_times_is_an_error(tmp_path):
    assert "0.5 h apart" in error_of(tmp_path, hours(TIMES), ", step 1 h")


def test_every_column_of_a_workbook_becomes_a_profile(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "town (kW)", "wind"), *((time, 1500, 0.125) for time in TIMES)]:
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    script = 'import profiles from "p.xlsx"\ndemand: profile town\nunit W: capacity 8 MW, profile wind'
    system = checked(script, tmp_path).system
    town, wind = system.demand.profile, system.units[0].profile
    assert (town.levels.tolist(), town.measure, town.step) == ([1.5] * 60, "power", 0.5)
    assert (wind.levels.tolist(), wind.measure, wind.step) == ([0.125] * 60, "share", 0.5)


def test_dated_rows_with_odd_values_are_not_taken_for_a_header(tmp_path):
    cells = ["(2.5)", "(1.25)", "0.5", "1.25", "2.5", "3.75"]
    (tmp_path / "p.csv").write_text(
        "time,load [MW]\n" + "".join(f"2024-01-13 0{at}:00,{cell}\n" for at, cell in enumerate(cells))
    )
    assert "p.csv:2:" in str(errors_of('profile p: file "p.csv"', tmp_path)[0])
