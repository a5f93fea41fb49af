"""Tables as operators publish them. Each is written from the true instants by `datetime`, and must give those back."""

import random
import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from cli_support import cli
from operator_layouts import (
    BERLIN,
    BRISBANE,
    CHICAGO,
    EU,
    HOUR,
    LAYOUTS,
    LONDON,
    MW,
    NEW_YORK,
    US,
    across,
    ercot_report,
    lines,
    nyiso,
    steps,
)
from support import checked, errors_of

from reldsl.base import limits
from reldsl.base.inputs import Inputs
from reldsl.importers.series import opening
from reldsl.importers.series.bare_numbers import bare_numbers


def script_for(folder, content, options=""):
    (folder / "p.csv").write_text(content, encoding="utf-8")
    return f'demand: profile p\nprofile p: file "p.csv"{options}'


def profile_of(folder, content, options=""):
    return checked(script_for(folder, content, options), folder).system.demand.profile


def starts_of(profile):
    times, offsets = profile.dates.steps(len(profile.levels), round(profile.step * 3600))
    return [datetime(1970, 1, 1) + timedelta(seconds=time) for time in times.tolist()], offsets.tolist()


def following_hints(folder, content, options=""):
    """The profile, once each error has been met with the first thing that its hint says to write."""
    for _ in range(4):
        if not (errors := errors_of(script_for(folder, content, options), folder)):
            break
        advice = re.search("`(.*?)`", errors[0].hint or "")
        assert advice, str(errors[0])
        options = re.sub(f", {advice[1].split()[0]} [^,]*", "", options) + f", {advice[1]}"
    return profile_of(folder, content, options)


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_instants(tmp_path, layout, season):
    write, zone, minutes, options, has_zone = LAYOUTS[layout]
    rows = steps(zone, (EU if zone.startswith("Europe") else US)[season], minutes)
    profile = following_hints(tmp_path, write(rows), options)
    assert (profile.levels.tolist(), profile.step, profile.measure) == ([row[2] for row in rows], minutes / 60, "power")
    times, offsets = starts_of(profile)
    true = [row[0].utcoffset().total_seconds() for row in rows]
    assert times == [row[0].replace(tzinfo=None) for row in rows]
    assert (profile.dates.has_zone, offsets) == (has_zone, true if has_zone else [one - min(true) for one in true])


def timed(header, cells, value="load [MW]"):
    return lines(f"{header},{value}", (f"{cell},{10 * at}" for at, cell in enumerate(cells, 1)))


DAY = [f"2023-01-01 {at // 2:02}:{at % 2 * 30:02}" for at in range(48)]
TYPICAL = [f"{year}-{day}" for year, day in ((1995, "01-30"), (1995, "01-31"), (2008, "02-01"), (2008, "02-02"))]
RISING = list(range(10, 490, 10))


@pytest.mark.parametrize(
    ("content", "options", "levels", "step"),
    [
        (timed("time", DAY).replace(f"{DAY[3]},40\n{DAY[4]},50\n", ""), "", RISING, 0.5),
        (timed("time", DAY).replace(",40\n", ",\n").replace(",50\n", ",n/e\n"), "", RISING, 0.5),
        (timed("time", DAY, "load"), "", RISING, 0.5),
        (timed("time", DAY, "load"), ", measured_in MWh", [2 * level for level in RISING], 0.5),
        (timed("time", DAY, "Energy [MWh] - measured"), "", [2 * level for level in RISING], 0.5),
        (timed("time", DAY, "load_mwh_total"), "", [2 * level for level in RISING], 0.5),
        (timed("time", DAY[::2], "Load [MWh] DE"), MW, RISING[:24], 1),
        (timed("time", DAY[:3] + DAY[9:]), ", timestamps ignore", RISING[:42], 0.5),
        (timed("date", TYPICAL), "", RISING[:4], 24),
        (timed("date", ["2023-01-01", "2023-01-01", "2023-01-02", "2023-01-02"]), "", RISING[:4], 12),
        (timed("period", [*range(1, 49), 1]), "", [*RISING, 490], 0.5),
        (timed("minutes", range(0, 60, 15)), "", RISING[:4], 0.25),
        (timed("time", [f"2023-03-26 {hour:02}:00" for hour in range(24)]), f', time_zone "{BERLIN}"', RISING[:24], 1),
        (timed("date", [f"01/{month:02}/2023" for month in range(1, 13)]), "", RISING[:12], 730),
        (timed("hour,zone", [f"{hour},{zone}" for zone in "NS" for hour in range(1, 25)]), "", RISING[:24], 1),
        ("1995,1996\n" + "5,6\n" * 365, MW, [5] * 365 + [6] * 365, 24),
        (
            timed("interval end", [datetime(2021, 9, 30) + HOUR * at / 2 for at in (*range(2, 49, 2), *range(49, 97))]),
            "",
            [10 * (at // 2 + 1) for at in range(48)] + list(range(250, 730, 10)),
            0.5,
        ),
        (timed("region", "ABABAB"), "", [10, 30, 50], 1),
        (timed("time,node", [f"{time},{node}" for time in DAY[:3] for node in (7, 8)]), "", [10, 30, 50], 0.5),
        (timed("date,fuel", [f"2023-01-0{day},{fuel}" for day in "12" for fuel in ("sun", "wind")]), "", [10, 30], 24),
        (timed("month,zone", [f"{month},{zone}" for month in (1, 2) for zone in "NS"]), "", [10, 30], 730),
        (
            timed("MTU", ["00:00 - 01:00", "01:00 - 02:00", "02:00 - 02:30", "02:30 - 03:00"]).replace(
                "\n0", "\n2023-01-01 0"
            ),
            "",
            [10, 10, 20, 20, 30, 40],
            0.5,
        ),
    ],
    ids=lambda one: one[:40] if isinstance(one, str) else "",
)
def test_the_step_is_read_or_a_hint_leads_to_it(tmp_path, content, options, levels, step):
    profile = following_hints(tmp_path, content, options)
    assert (profile.levels.tolist(), profile.step) == (pytest.approx(levels), step)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (timed("Zeitpunkt", ["1er janvier 2023 à 0h00", "1er janvier 2023 à 0h30"]), "is not understood"),
        (timed("index,Interval start", ["0,first half", "1,second half"]), "`first half` is not understood"),
        (timed("time", [0, 0.5, 1, 1.5]), "in no unit that is known"),
        (timed("elapsed time", [0, 30, 60, 90]), "is not understood"),
        (timed("season", ["winter", "summer"]), "`winter` is not understood"),
        (timed("Settlement period", [1, 2, 3]), "in no unit that is known"),
        (timed("date,period", ["2023-01-01,1", "2023-01-01,2"]), "how many of these periods"),
    ],
)
def test_a_step_is_never_guessed(tmp_path, content, words):
    (error,) = errors_of(script_for(tmp_path, content, ', column "load"'), tmp_path)
    assert words in error.reason and "`step`" in error.hint
    assert profile_of(tmp_path, content, ', column "load", step 30 min').step == 0.5


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (timed("time", DAY, "Load [MWh] DE"), MW, "this is in MWh, not MW\n.*\n.*\n  hint: leave out `measured_in`"),
        (timed("time", DAY), ', time_zone "Londn"', 'did you mean `time_zone "Europe/London"`'),
        (timed("hour", [1, 2]), f', time_zone "{LONDON}"', "no dates are read"),
        (timed("time", DAY), ', start "2023-01-01"', "has dates of its own"),
        (timed("zone", "NS"), ", rows [zone: E]", "no row has `E`"),
        (timed("zone", "NS"), ", rows [area: N]", "has no column `area`"),
        (timed("time", DAY[:3] + DAY[6:]), ", fill_gaps 1 h", "gap of 1.5 h"),
        (
            timed("time", DAY).replace(",10\n", ",\n"),
            ", fill_gaps 1 h",
            "row 2, column `load .MW.`: a value is missing",
        ),
        (timed("time", [f"2023-03-25 {hour:02}:00" for hour in (1, 2, 2, 3)]), "", "repeats the time"),
        (timed("month", [1, 2, 4]), "", "there is a gap"),
        (across([f"HE{hour}" for hour in range(1, 24)])(steps(BRISBANE, US[0])), "", "hint: a row that is a day needs"),
        ("hour,1995,1996\n1,0.5,\n2,0.5,\n", "", "column `1996`: a value is missing"),
    ],
    ids=lambda one: one[:30],
)
def test_what_cannot_be_meant_is_refused(tmp_path, content, options, words):
    (error,) = errors_of(script_for(tmp_path, content, options), tmp_path)
    assert re.search(words, str(error))


@pytest.mark.parametrize(
    ("header", "spell", "first", "has_year"),
    [
        ("month", lambda month: month, datetime(2001, 1, 1), False),
        ("name", lambda month: f"{datetime(2024, month, 1):%B}", datetime(2001, 1, 1), False),
        ("year,month", lambda month: f"2024,{month}", datetime(2024, 1, 1), True),
        *(
            ("when", lambda month, form=form: f"{datetime(2024, month, 1):{form}}", datetime(2024, 1, 1), True)
            for form in ("%Y-%m", "%b-%y", "%b %Y", "%m/%Y", "%F", "%d.%m.%Y")
        ),
        (
            "when",
            lambda month: f"{datetime(2024 + month // 12, month % 12 + 1, 1) - HOUR:%F}",
            datetime(2024, 1, 1),
            True,
        ),
    ],
)
def test_months_have_their_own_lengths(tmp_path, header, spell, first, has_year):
    profile = profile_of(tmp_path, timed(header, map(spell, range(1, 13)), "water [GWh]"))
    assert (starts_of(profile)[0][0], profile.dates.has_year, profile.dates.every) == (first, has_year, "month")
    assert profile.levels[:2] == pytest.approx([10_000 / 744, 20_000 / (696 if has_year else 672)])


def test_one_day_a_month_is_repeated(tmp_path):
    profile = profile_of(
        tmp_path, timed("month,hour", [f"{month},{hour}" for month in range(1, 13) for hour in range(24)])
    )
    assert len(profile.levels) == 8760 and profile.levels[[5, 30 * 24 + 5, 31 * 24 + 5]].tolist() == [60, 60, 300]


@pytest.mark.parametrize("form", ["days", "blank leap day", "blank last day", "dates", "long"])
def test_weather_years_follow_one_another(tmp_path, form):
    years = {1995: range(1000, 1365), 1996: range(2000, 2366 if "blank" in form else 2365), 2007: range(3000, 3365)}
    columns = [list(map(str, values)) for values in years.values()]
    for column in columns[::2] if "blank" in form else ():
        column.insert(59 if "leap" in form else 365, "")
    label = (lambda at: f"{datetime(2030, 1, 1) + timedelta(at - 1):%F}") if form == "dates" else str
    content = lines(
        "day,1995,1996,2007", (",".join([label(at), *row]) for at, row in enumerate(zip(*columns, strict=True), 1))
    )
    if form == "long":
        content = lines(
            "weather_year,t,load", (f"{year},{at},{mw}" for year in years for at, mw in enumerate(years[year], 1))
        )
    profile = profile_of(tmp_path, content, MW + ", step 1 d" * (form == "long"))
    assert profile.levels.tolist() == [value for values in years.values() for value in values]
    times = starts_of(profile)[0]
    assert [times[at] for at in (364, 365, -366, -365)] == [
        datetime(*day) for day in ((1995, 12, 31), (1996, 1, 1), (1996, 12, 31), (2007, 1, 1))
    ]


def test_a_column_of_a_table_that_runs_across_is_warned_of(tmp_path):
    content = across([f"HE{hour}" for hour in range(1, 25)])(steps(BRISBANE, US[0]))
    (warning,) = checked(script_for(tmp_path, content, MW + ", column HE24"), tmp_path).diagnostics
    assert "a column for each period" in warning.reason


def test_numbers_that_may_be_zones_or_years_are_warned_of(tmp_path):
    content = timed("hour,k", [f"{hour},{key}" for key in (3, 9) for hour in range(1, 8761)])
    (warning,) = checked(script_for(tmp_path, content, ", column load"), tmp_path).diagnostics
    assert len(profile_of(tmp_path, content, f", column load, {warning.hint.split('`')[1]}").levels) == 8760


def test_an_imported_profile_can_be_given_another_table(tmp_path):
    (tmp_path / "p.csv").write_text(timed("time", DAY))
    script = 'import profiles from "p.csv"\nset profile load: timestamps any_year\ndemand: profile load\n'
    assert not checked(script, tmp_path).system.demand.profile.dates.has_year
    assert checked(script + 'set profile load: file "p.csv"', tmp_path).system.demand.profile.dates.has_year


def outcome(folder, content, options):
    script = script_for(folder, content, options)
    if errors := errors_of(script, folder):
        return list(map(str, errors))
    plan = checked(script, folder)
    profile = plan.system.demand.profile
    return profile.levels.tobytes(), profile.step, profile.dates, list(map(str, plan.diagnostics))


@pytest.mark.parametrize("seed", range(32))
def test_a_long_table_is_read_as_a_short_one_is(tmp_path, monkeypatch, seed):
    """Beyond its head a table is left as text, unless something in it needs the plain reader."""
    rng = random.Random(seed)
    mark, delimiter, quote = rng.choice([(".", ",", ""), (".", ",", '"'), (",", ";", ""), (".", "\t", "")])
    rows = [["time", "zone", "a [MW]", "b [MW]"]]
    for start, _, _ in steps(BERLIN, EU[1], days=20):
        rows.append([f"{start:%d.%m.%Y %R}", "Süd", *(f"{rng.uniform(-9, 999):.2f}".replace(".", mark) for _ in "ab")])
    odd = [
        "",
        "NA",
        "inf",
        "1e99",
        "1_0",
        "1.200",
        "1,200",
        "5 MW",
        " 7 ",
        "x",
        '"',
        "−3",
        "-0",
        "1 200",
        "#N/A",
        '7"7',
    ]
    if seed % 4 < 2:
        rows[rng.randrange(420, 480)][2] = odd[(seed // 4 * 2 + seed % 2) % len(odd)]
    elif seed % 4 == 2:
        rows.insert(
            450, [[""], ["# note"], rows[0], [""] * 4, ["Total", "", "9", "9"], rows[449], ["a", "b"]][seed // 4 % 7]
        )
    content = "".join(delimiter.join(quote + cell + quote for cell in row) + "\n" for row in rows)
    quick = outcome(tmp_path, content, ", column a, fill_gaps 1 h")
    monkeypatch.setattr(opening, "HEAD_LINES", 10_000)
    assert quick == outcome(tmp_path, content, ", column a, fill_gaps 1 h")


def test_a_file_is_read_once(tmp_path, monkeypatch):
    read, plain = [], Inputs.read_bytes
    monkeypatch.setattr(
        Inputs, "read_bytes", lambda self, path, *rest: read.append(path.name) or plain(self, path, *rest)
    )
    for name in "ab":
        (tmp_path / name).write_text("x,y\n" + "0.5,0.25\n" * 500)
    script = "".join(f'profile {name}{column}: file "{name}", column {column}\n' for column in "xy" for name in "ab")
    checked(script + 'import profiles from "a"', tmp_path)
    assert read == ["a", "b"]


@pytest.mark.parametrize("counted_first", [0, 2**27])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_too_many_rows_are_refused_by_counting_them(tmp_path, monkeypatch, counted_first, encoding):
    monkeypatch.setattr(limits, "TIME_STEPS", 600)
    monkeypatch.setattr(opening, "_COUNTED_FIRST", counted_first)
    for count, reasons in ((600, []), (601, [True])):
        (tmp_path / "p.csv").write_text("A title\n\nload [pu]\n" + "0.5\n" * count + "\n\n", encoding)
        assert [
            "more than 600 rows" in error.reason for error in errors_of('profile p: file "p.csv"', tmp_path)
        ] == reasons


def test_check_says_what_it_read(tmp_path):
    (tmp_path / "s.rel").write_text(
        script_for(tmp_path, timed("time", [f"{time}-06:00" for time in DAY], "load [MWh]"))
    )
    assert cli("check", tmp_path / "s.rel").out.splitlines()[0] == (
        "profile p: 2023-01-01 00:00-06:00 to 2023-01-01 23:30-06:00, 48 steps of 30 min, peak 960 MW "
        "(p.csv, column load [MWh], from MWh a step)"
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (nyiso(steps(NEW_YORK, US[1])), ": rows [Name: WEST], measured_in MW"),
        (ercot_report(steps(CHICAGO, US[1])), ": measured_in MW, timestamps any_year"),
        (timed("month", [11, 12, 1, 2], "water [GWh]"), ""),
        (timed("year,week", ["2022,51", "2022,52", "2023,1"]), ""),
        (
            timed("date", ["2024-02-27", "2024-02-28", "2024-03-01"], "net [kW]").replace(",10", ",-10"),
            ": leap_day fill",
        ),
    ],
    ids=["zone", "any year", "months", "weeks", "leap day"],
)
def test_convert_keeps_the_dates(tmp_path, content, options):
    (tmp_path / "p.csv").write_text(content)
    (tmp_path / "s.rel").write_text(script := f'import profiles from "p.csv"{options}\n')
    imported, converted = (
        checked(text, tmp_path).profiles[-1] for text in (script, cli("convert", tmp_path / "s.rel").out)
    )
    assert (converted.dates, converted.step) == (imported.dates, imported.step)
    assert np.array_equal(converted.levels, imported.levels)
    direct = profile_of(tmp_path, content, options.replace(":", ",", 1) + f', column "{imported.name}"')
    assert (direct.dates, direct.levels.tolist()) == (imported.dates, imported.levels.tolist())


def test_eia_860(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Operable"
    for row in [
        ["2023 Form EIA-860 Data - Schedule 3, 'Generator Data' (Operable Units Only)"],
        ["Utility ID", "Plant Code", "Plant Name", "State", "Generator ID", "Status", "Summer Capacity (MW)"],
        [195, 2, "Dam", "AL", "1", "OP", 53],
        [195, 3, "Bay", "AL", "1", "SB", 55.5],
        [195, 3, "Bay", "AL", "A1ST", "OP", 180],
        [195, 3, "Bay", "AL", "5", "OS", " "],
        [9, 4, "Hill", "GA", "1", "OP", 7],
        ["NOTE: Planned changes are as reported."],
    ]:
        book.active.append(row)
    book.save(tmp_path / "eia.xlsx")
    script = 'import units from "eia.xlsx": rows [State: AL, Status: OP, Status: SB], '
    script += 'columns [{}, "Summer Capacity": capacity]'
    (error,) = errors_of(script.format('"Generator ID": name'), tmp_path)
    units = checked(script.format(re.search(r"\[(.*)\]", error.hint)[1]), tmp_path).system.units
    assert {unit.name: unit.capacity for unit in units} == {"2-1": 53, "3-1": 55.5, "3-A1ST": 180}


@pytest.mark.parametrize("odd", ["1", "1.5e3", ".-5", "1.5 ", "1.2.3", "5.", "9007199254740993", "0." + "0" * 30 + "1"])
def test_bare_numbers_are_those_of_python_to_the_bit(odd):
    rng = random.Random(2)
    cells = [f"{rng.uniform(-1e5, 1e5):.{rng.randrange(11)}f}" for _ in range(500)] + [odd]
    expected = [np.nan if cell in (".-5", "1.2.3") else float(cell) for cell in cells]
    found = bare_numbers("\n".join(f"1.2.2023,Süd,{cell}" for cell in cells), ",", [2])
    assert np.array_equal(found[:, 0], expected, equal_nan=True)
