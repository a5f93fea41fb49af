"""Days, months, weeks and years follow the dates, and profiles are aligned by them."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support import errors_of, last_result, rows_of, system_of, values_of

from reldsl.model.timeline import timeline_of

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
CHICAGO = ZoneInfo("America/Chicago")
PAIR = "demand: profile load\nunit W: profile wind\nassess generation"


def times_from(start, count, step=HOUR):
    if start.tzinfo:
        return [(start.astimezone(UTC) + at * step).astimezone(start.tzinfo) for at in range(count)]
    return [start + at * step for at in range(count)]


def days(first, last):
    return times_from(datetime(*first), (datetime(*last) - datetime(*first)).days + 1, DAY)


def code(time):
    """A level that says when it is."""
    return int(f"{time:%y%m%d%H}")


def declared(folder, name, times, level=code, options=""):
    (folder / f"{name}.csv").write_text(
        "time,x [MW]\n" + "".join(f"{time.isoformat()},{level(time)}\n" for time in times)
    )
    return f'profile {name}: file "{name}.csv"{options}\n'


def wind_of(script, folder):
    system = system_of(script + PAIR, folder)
    timeline = timeline_of(system)
    return timeline.shapes[:, timeline.column_of[system.units[0].profile]].tolist(), " ".join(timeline.notes)


def test_every_figure_by_time_follows_local_dates(tmp_path):
    times = times_from(datetime(2019, 7, 1, 18, tzinfo=CHICAGO), 8784 + 8760)
    rng = np.random.default_rng(3)
    short = {code(time): int(rng.integers(1, 9)) for time in times if rng.random() < 0.02}
    script = declared(tmp_path, "load", times, lambda time: 100 + short.get(code(time), 0))
    script += "unit G: capacity 100 MW\ndemand: profile load\nassess generation"
    lost = [time for time in times if code(time) in short]
    simulated = last_result(script + " by simulation: years 40", tmp_path)
    for result in (simulated, last_result(script, tmp_path)):
        assert result.indices["lole_days"].value == pytest.approx(len({time.date() for time in lost}) / 2)
    cells = {name: row["lole"] * 2 for name, row in rows_of(simulated, "risk_by_time").items() if row["lole"]}
    assert cells == pytest.approx(Counter(f"{time:%b %H}:00" for time in lost))
    first = sum(short[code(time)] for time in lost if time < datetime(2020, 7, 1, 18, tzinfo=CHICAGO))
    yearly = rows_of(simulated, "yearly_loss")
    both = sorted([first, sum(short[code(time)] for time in lost) - first])
    assert [yearly[share]["ens"] for share in ("25%", "75%")] == pytest.approx(both, rel=0.01)


@pytest.mark.parametrize("start", [datetime(2019, 7, 1, tzinfo=CHICAGO), datetime(2020, 1, 1, tzinfo=CHICAGO)])
def test_maintenance_starts_in_its_week_of_each_year(tmp_path, start):
    times = times_from(start, 8784 + 8760)
    plan = {3: 30, 10: 200, 30: 168, 52: 400}
    listed = ", ".join(f"{week}: {hours} h" for week, hours in plan.items())
    system = system_of(
        declared(tmp_path, "p", times) + f"demand: profile p\nunit G: capacity 1 MW, maintenance [{listed}]", tmp_path
    )
    serving = timeline_of(system).clock.in_service(system.units[0].maintenance)
    expected, instants = np.ones(len(times), dtype=bool), np.array([time.timestamp() for time in times])
    for year in range(2018, 2023):
        for week, hours in plan.items():
            begins = (datetime(year, 1, 1, tzinfo=CHICAGO) + (week - 1) * 7 * DAY).timestamp()
            expected &= ~((instants >= begins) & (instants < begins + hours * 3600))
    assert np.array_equal(serving, expected)


def test_zones_are_aligned_by_instant(tmp_path):
    times = times_from(datetime(2023, 3, 11, tzinfo=CHICAGO), 71)
    script = declared(tmp_path, "load", times)
    wind, notes = wind_of(
        script + declared(tmp_path, "wind", times_from(datetime(2023, 3, 10, tzinfo=UTC), 120)), tmp_path
    )
    assert wind == [code(time.astimezone(UTC)) for time in times] and "49 h are outside" in notes
    wind, notes = wind_of(
        script + declared(tmp_path, "wind", times_from(datetime(2023, 3, 11, tzinfo=UTC), 72)), tmp_path
    )
    assert wind[-6:] == [23031323, 23031300, 23031301, 23031302, 23031303, 23031304] and "5 h uncovered" in notes
    wind, notes = wind_of(script + declared(tmp_path, "wind", times_from(datetime(2023, 3, 10), 120)), tmp_path)
    assert wind == [code(time.astimezone(UTC) - 6 * HOUR) for time in times] and "have no zone" in notes


@pytest.mark.parametrize(
    ("load", "wind", "years"),
    [
        (days((2023, 1, 1), (2023, 12, 31)), days((2012, 1, 1), (2012, 12, 31)), {2023: 2012}),
        (days((2022, 7, 1), (2023, 6, 30)), days((2015, 1, 1), (2015, 12, 31)), {2022: 2015, 2023: 2015}),
        (days((2022, 7, 1), (2023, 6, 30)), days((2014, 7, 1), (2015, 6, 30)), {2022: 2014, 2023: 2015}),
        (days((2021, 1, 1), (2022, 12, 31)), days((2011, 1, 1), (2012, 12, 31)), {2021: 2011, 2022: 2012}),
        (days((2023, 2, 20), (2023, 3, 9)), days((2016, 2, 1), (2016, 3, 31)), {2023: 2016}),
    ],
)
def test_another_year_is_aligned_by_its_days(tmp_path, load, wind, years):
    found, notes = wind_of(declared(tmp_path, "load", load) + declared(tmp_path, "wind", wind), tmp_path)
    assert found == [code(time.replace(year=years[time.year])) for time in load] and "by day of the year" in notes


def test_another_year_in_another_zone(tmp_path):
    load = times_from(datetime(2023, 1, 1, tzinfo=CHICAGO), 8760)
    script = declared(tmp_path, "load", load) + declared(
        tmp_path, "wind", times_from(datetime(2019, 1, 1, tzinfo=UTC), 8760)
    )
    assert wind_of(script, tmp_path)[0] == [code(time.astimezone(UTC).replace(year=2019)) for time in load]


def test_stamps_in_the_middle_of_the_hour_stay_in_their_hour(tmp_path):
    load, wind = (times_from(datetime(2023, 5, 1, 0, minute), 24) for minute in (0, 30))
    found, notes = wind_of(declared(tmp_path, "load", load) + declared(tmp_path, "wind", wind), tmp_path)
    assert found == list(map(code, load)) and "30 min later" in notes


@pytest.mark.parametrize("load", [days((2023, 1, 5), (2023, 1, 20)), days((2023, 6, 1), (2023, 6, 10))])
def test_what_does_not_overlap_is_refused_by_name(tmp_path, load):
    script = declared(tmp_path, "load", load) + declared(tmp_path, "wind", days((2023, 1, 1), (2023, 1, 10)))
    (error,) = errors_of(script + PAIR, tmp_path)
    assert "profile wind, 2023-01-01 00:00 to 2023-01-10 00:00, do not cover those of profile load" in error.reason


LEAP, COMMON = days((2020, 1, 1), (2020, 12, 31)), days((2019, 1, 1), (2019, 12, 31))


@pytest.mark.parametrize(
    ("load", "wind", "advice", "expected"),
    [
        (LEAP, COMMON, 0, COMMON),
        (LEAP, COMMON, 1, COMMON[:59] + COMMON[58:]),
        (LEAP, LEAP[:59] + LEAP[60:], 1, LEAP[:59] + LEAP[58:59] + LEAP[60:]),
        (days((2018, 7, 1), (2019, 6, 30)), COMMON, 0, COMMON[181:] + COMMON[:181]),
        (days((2030, 1, 1), (2030, 12, 31)), days((2018, 1, 1), (2019, 12, 31)), 0, days((2018, 1, 1), (2019, 12, 31))),
    ],
)
def test_the_hint_of_a_refusal_mends_it(tmp_path, load, wind, advice, expected):
    script = declared(tmp_path, "load", load) + declared(tmp_path, "wind", wind)
    (error,) = errors_of(script + PAIR, tmp_path)
    option, name = re.findall(r"`(.*?)` to profile (\w+)", error.hint)[advice]
    assert wind_of(f"{script}set profile {name}: {option}\n", tmp_path)[0] == list(map(code, expected))


MONTHS = f"profile water: values [{', '.join(f'{month} MW' for month in range(1, 13))}], every month\n"
WEEKS = f"profile water: values [{', '.join(f'{week} MW' for week in range(1, 53))}], every week\n"


@pytest.mark.parametrize(
    ("water", "of_day"),
    [(MONTHS, lambda day: day.month), (WEEKS, lambda day: min(52, (day.timetuple().tm_yday + 6) // 7))],
    ids=["months", "weeks"],
)
def test_months_and_weeks_fit_any_calendar(tmp_path, water, of_day):
    water, year = water.replace("water", "wind"), days((2023, 7, 1), (2024, 6, 30))
    assert wind_of(water + declared(tmp_path, "load", year), tmp_path)[0] == list(map(of_day, year))
    for count, year in ((364, COMMON), (365, COMMON), (366, LEAP)):
        undated = f"profile load: values [1 MW], step {count} d\n"
        assert wind_of(water + undated, tmp_path)[0] == list(map(of_day, year[:count]))


def test_a_monthly_profile_alone_is_simulated_by_the_hour():
    script = MONTHS + "unit H: profile water\ndemand: peak 2.5 MW\nassess generation by simulation: years 2"
    result = last_result(script)
    assert result.details["load"].startswith("8,760 steps of 1 h")
    assert [row["eens"] for row in result.tables["months"].rows()][:3] == [1.5 * 744, 0.5 * 672, 0]


def test_values_can_be_dated_in_the_script():
    script = 'profile p: values [2 MW, 2 MW, 2 MW], step 4 h, start "2023-07-31 18:00"\nunit G: capacity 1 MW\n'
    result = last_result(script + "demand: profile p\nassess generation by simulation: years 2")
    assert result.indices["lole_days"].value == 2
    assert [rows_of(result, "months")[month]["lole"] for month in ("Jul", "Aug")] == [8, 4]


NET = """
profile net: values [-30 MW, 40 MW, -5 MW, 10 MW]
profile town: values [100 MW, 60 MW, 90 MW, 20 MW]
profile sun: values [-2 MW, 10 MW, 0 MW, -1 MW]
bus a: profile net, iear 1 $/kWh
bus b: profile town, iear 2 $/kWh
unit G at b: capacity 50 MW, for 0.25, mttr 1 h
unit PV at b: profile sun
link T from a to b
"""


@pytest.mark.parametrize(
    "method",
    [
        "generation",
        "generation by simulation: years 4000",
        "composite by enumeration",
        "composite by sampling: samples 4000",
        "composite by simulation: years 1000",
    ],
)
def test_negative_load_gives_power_and_negative_output_takes_it(method):
    # The load is 102, 100, 90 and 31 MW, and all but G give 30, 10, 5 and 0 MW. Bus a is shed first.
    result = last_result(f"{NET}assess {method}")
    at_a, at_b = 0.75 * 40 + 0.25 * 50, 0.75 * (22 + 35) + 0.25 * (72 + 50 + 85 + 21)
    for name, value in (
        ("eens", at_a + at_b),
        ("ecost", 1000 * at_a + 2000 * at_b),
        ("neue", 1e6 * (at_a + at_b) / 323),
    ):
        figure = result.indices[name]
        assert figure.value == pytest.approx(value, abs=4 * (figure.stderr or 0) + 1e-6 * value), name
    assert any("output of PV is negative" in note for note in result.notes)


def test_a_draw_on_no_bus_is_load_too():
    script = "profile sun: values [-2%, 50%]\nunit PV: capacity 100 MW, profile sun\ndemand: peak 10 MW\n"
    assert values_of(script + "assess generation")["eens"] == 12
