"""Limits through time, stores, temperatures and weather years, against figures worked out by hand."""

import pytest
from support import checked, errors_of, last_result, rows_of, system_of, values_of

import reldsl

TIE = "bus A\nbus B: load 80 MW\nunit G at A: capacity 200 MW\nprofile half: values [100%, 50%]\n"
TIE += "profile ntc: values [90 MW, 40 MW]\n"
COMPOSITE = ["enumeration", "sampling: samples 4000", "simulation: years 300"]


def notes_of(script):
    return " ".join(last_result(script).notes)


@pytest.mark.parametrize(
    ("link", "lost"),
    [
        ("link T from A to B: profile ntc", 40),
        ("link T from A to B: profile ntc\nscale links: rating 50%", 35 + 60),
        ("link T from A to B: rating 100 MW, profile half\nscale links: rating 50%", 30 + 55),
        ("link T from A to B: rating 70 MW, profile ntc", 10 + 40),
        ("link T from B to A: rating 100 MW, profile half", 30),
        ("link T from B to A: rating 1 MW, reverse_rating 100 MW, profile half", 30),
        ("link T from B to A: reverse_rating 75 MW, profile ntc", 10),
        ("link T from B to A: rating 100 MW, profile half, reverse_profile ntc", 40),
        ("line T from B to A: x 0.1 pu, rating 100 MW, reverse_profile half", 30),
        ("link T from A to B: count 2, rating 50 MW\ninterface N: components [T], profile ntc", 40),
        ("link T from A to B\nlink U from A to B\ninterface N: weights [T: 2, U: 2], profile ntc\nremove [U]", 35 + 60),
        ("link T from A to B\ninterface N: components [T], rating 10 MW\nremove interfaces", 0),
    ],
)
def test_a_rating_through_time(link, lost):
    assert values_of(f"{TIE}demand: profile one\nprofile one: values [1, 1]\n{link}\nassess composite by enumeration")[
        "eens"
    ] == pytest.approx(lost)


def test_dispatch_takes_a_step_or_the_highest_ratings():
    script = f"{TIE}link T from A to B: profile ntc\ninterface N: weights [T: -0.5], rating 99 MW\ndispatch"
    assert values_of(script)["curtailed"] == 0 and "rating is at its highest" in notes_of(script)
    second = last_result(f"{script}: step 2")
    assert second.indices["curtailed"].value == pytest.approx(40)
    assert (rows_of(second, "lines")["T"]["binding"], rows_of(second, "interfaces")["N"]["flow"]) == (True, -20)
    assert "no step 3" in errors_of(f"{script}: step 3")[0].reason


@pytest.mark.parametrize("method", COMPOSITE)
def test_which_limits_bind_and_how_often(method):
    """The interface binds while both lines are in; L1 does while L2 is out, a tenth of the time."""
    result = last_result(f"""
        profile day: values [1, 1, 1, 1], step 6 h
        bus A
        bus B: load 150 MW, profile day
        unit G at A: capacity 300 MW
        line L1 from A to B: x 0.1 pu, rating 100 MW
        line L2 from A to B: x 0.2 pu, rating 100 MW, for 0.1, mttr 3 h
        interface Cut: components [L1, L2], rating 120 MW
        assess composite by {method}""")
    rows = rows_of(result, "limits")
    assert list(rows) == ["Cut", "L1"] and result.details["sharing"] == "pro_rata"
    for name, hours in (("Cut", 21.6), ("L1", 2.4)):
        assert rows[name]["hours"] == pytest.approx(hours, abs=4 * rows[name].get("hours_stderr", 0) + 1e-9)


def test_a_limit_binds_that_holds_back_a_store():
    script = "profile one: values [1]\nbus A\nbus B: load 80 MW, profile one\nlink T from A to B: rating 30 MW\n"
    script += "unit G at B: capacity 1 MW\nstorage S at A: power 50 MW, duration 2 h, initial 1\n"
    assert rows_of(last_result(f"{script}assess composite by simulation: years 2"), "limits")["T"]["hours"] == 1


@pytest.mark.parametrize(
    ("store", "delivered"),
    [
        # 10 MWh at the start; of 30 MWh of inflow, 20 fit.
        ("power 50 MW, energy 30 MWh, initial (1 / 3), inflow river, import_limit 0 MW", 30),
        ("power 50 MW, energy 99 MWh, inflow river, charge_power 12 MW, import_limit 0 MW", 22),
        ("power 50 MW, energy 99 MWh, inflow river, charge_efficiency 0.5, discharge_efficiency 0.8", 12),
        ("power 50 MW, energy 100 MWh, initial 1, self_discharge 0.5 /h", 100 / 8),
        ("power 50 MW, energy 100 MWh, initial 1, energy_profile dip", 20),
        ("power 10 MW, duration 9 h, initial 1, profile dip", 10 + 5),
        ("power 50 MW, duration 9 h, initial 1, export_limit 4 MW", 8),
    ],
)
def test_what_a_store_delivers(store, delivered):
    """Nothing is spare in the first two hours, and all that it has is wanted in the last two."""
    script = "profile load: values [9 MW, 9 MW, 99 MW, 99 MW]\nprofile river: values [20 MW, 10 MW, 0 MW, 0 MW]\n"
    script += "profile dip: values [1, 0.2, 1, 0.5]\ndemand: profile load\nunit G: capacity 9 MW\n"
    result = last_result(f"{script}storage S: {store}\nassess generation by simulation: years 2")
    assert rows_of(result, "stores")["S"]["delivered"] == pytest.approx(delivered)
    assert result.indices["eens"].value == pytest.approx(180 - delivered)


def test_an_empty_start_is_named_only_where_it_matters():
    script = "profile load: values [{}]\ndemand: profile load\nunit G: capacity 100 MW\n"
    script += "storage B: power 10 MW, energy 10 MWh{}\nassess generation by simulation: years 2"
    assert "empty start of B matters: a full one would save about 25%" in notes_of(script.format("140 MW, 50 MW", ""))
    assert "empty start" not in notes_of(script.format("50 MW, 140 MW", ""))
    assert "empty start" not in notes_of(script.format("140 MW, 50 MW", ", initial 10%"))


@pytest.mark.parametrize("air", ["-30 degC, -10 degC, 5 degC, 40 degC", "-22 degF, 14 degF, 41 degF, 104 degF"])
def test_a_table_turns_temperatures_into_factors(air):
    script = f"profile air: values [{air}]\nprofile cold: follows air, table [50 degF: 1, -20 degC: 9, 0 degC: 3]\n"
    system = system_of(script + "unit G: capacity 9 MW, for 0.1, outage_profile cold\ndemand: peak 1 MW")
    assert system.units[0].outage_profile.levels == pytest.approx([9, 6, 2, 1])


@pytest.mark.parametrize("header", ["temp [°C]", "Temperature (degC)", "temp_celsius"])
def test_temperatures_are_read_from_a_table(header, tmp_path):
    (tmp_path / "t.csv").write_text(f"time,{header}\n2024-01-01 00:00,-12.5\n2024-01-01 01:00,10\n", encoding="utf-8")
    script = 'profile air: file "t.csv"\nprofile cold: follows air, table [-20 degC: 9, 10 degC: 1]\n'
    script += "unit G: capacity 9 MW, for 0.1, outage_profile cold\ndemand: peak 1 MW\nassess generation"
    assert values_of(script, tmp_path)["lole"] == pytest.approx(0.7 + 0.1)


YEARS = """
profile load: values [50 MW, 130 MW, 110 MW, 100 MW, 100 MW, 100 MW], step 4380 h, start "2013-01-01"
bus A: profile load, load 1 MW
unit G at A: capacity 100 MW
"""


@pytest.mark.parametrize(
    "method", ["generation", "generation by simulation: years 6", *(f"composite by {one}" for one in COMPOSITE)]
)
def test_each_weather_year_has_a_row_and_a_weight(method):
    result = last_result(f"{YEARS}system: year_weights [2013: 1, 2014: 3, 2015: 0]\nassess {method}")
    rows = rows_of(result, "years")
    assert {name: row["weight"] for name, row in rows.items()} == {"2013": 0.25, "2014": 0.75, "2015": 0}
    for row, megawatts in zip(rows.values(), (30, 10, 0), strict=True):
        assert row["eens"] == pytest.approx(megawatts * 4380, abs=4 * row.get("eens_stderr", 0) + 1e-6)
    assert result.indices["eens"].value == pytest.approx(15 * 4380)
    assert result.indices["neue"].value == pytest.approx(1e6 * 15 / (0.25 * 180 + 0.75 * 210))
    if "simulation" in method:
        assert [result.indices[name].value for name in ("ens_p50", "ens_p90")] == pytest.approx([43800, 131400])


@pytest.mark.parametrize("network", ["", "bus B\nline L from A to B: x 0.1 pu"])
@pytest.mark.parametrize(("carry_over", "lost"), [("yes", [20, 10, 0]), ("no", [20, 5, 0])])
def test_charge_carries_over_or_not(network, carry_over, lost):
    """The store is full for the first shortage, and holds its initial half for the second only if it starts afresh."""
    script = f"{YEARS}{network}\nsystem: carry_over {carry_over}\n"
    script += "storage S at A: power 99 MW, energy 43.8 GWh, initial 50%\n"
    rows = rows_of(last_result(f"{script}assess composite by simulation: years 6"), "years")
    assert [row["eens"] / 4380 for row in rows.values()] == pytest.approx(lost)


def test_the_worst_events_have_dates_and_places():
    script = 'profile a: values [5 MW, 12 MW, 14 MW, 5 MW, 30 MW], start "2021-02-15 03:00"\nbus A: profile a\n'
    script += 'profile b: values [0 MW, 0 MW, 9 MW, 0 MW, 0 MW], start "2021-02-15 03:00"\nbus B: profile b\n'
    rows = rows_of(
        last_result(f"{script}unit G at A: capacity 10 MW\nassess composite by simulation: years 2"), "worst_events"
    )
    found = [[row[name] for name in ("start", "length", "depth", "energy", "buses")] for row in rows.values()]
    assert found[::2] == [["2021-02-15 07:00", 1, 20, 20, "A"], ["2021-02-15 04:00", 2, 13, 15, "B, A"]]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("link T from A to B: profile half", "has no rating for them to multiply"),
        ("profile p: values [-1 MW, 1 MW]\nlink T from A to B: profile p", "cannot be negative"),
        ("interface N: components [G], rating 1 MW", "G is a unit"),
        ("link T from A to B\ninterface N: components [T]", "needs `rating`"),
        ("link T from A to B\ninterface N: components [T, T], rating 1 MW", "twice"),
        ("interface N: weights [X: 1], rating 1 MW", "no component named X"),
        ("line L from A to B: x 0.1 pu\nsystem: sharing own_first", "network of links"),
        ("storage S at A: power 1 MW, energy 1 MWh, duration 1 h", "both energy and duration"),
        ("storage S at A: power 1 MW, duration 1 h, inflow half", "holds shares"),
        ("storage S at A: power 1 MW, duration 1 h, self_discharge 2 /h", "at most 1 /h"),
        ("profile p: values [1, 20]\nset unit G: for 0.1, outage_profile p", "probability of 2"),
        ("profile p: values [1, 20]\nset unit G: profile p", "no unit"),
        ("profile p: values [1 degC, 2 degC]\nset unit G: for 0.1, outage_profile p", "holds temperatures"),
        ("profile p: follows ntc, table [1 degC: 2]", "units of profile ntc"),
        ("profile p: follows p, table [1: 2]", "follows itself"),
        ("profile p: follows ntc", "needs `table`"),
        ("system: year_weights [1: 1]", "two or more whole years"),
        ("set profile half: step 1 yr\ndemand: profile half\nsystem: year_weights [1: 1]", "no weight for 2"),
        ("set profile half: step 1 yr\ndemand: profile half\nsystem: year_weights [2020: 1]", "names 2020"),
    ],
)
def test_mistakes(lines, said):
    assert said in errors_of(f"{TIE}{lines}\nassess composite")[0].reason


def test_methods_that_cannot_hold_outage_profiles_say_so():
    levels = ", ".join(str(1 + step / 1e4) for step in range(8760))
    script = f"profile p: values [{levels}]\nbus A: load 9 MW, source yes\n"
    script += "unit G at A: capacity 100 MW, count 400, for 0.1, mttr 9 h, outage_profile p\n"
    assert "8,760 different sets" in errors_of(script + "assess generation")[0].reason
    assert "outage_profile of unit G" in errors_of(script + "assess supply")[0].reason
    assert checked(script + "assess composite by sampling").steps


def test_maintenance_adds_no_step_to_dispatch():
    model = "bus 1: load 8 MW\nunit G at 1: capacity 10 MW, cost 1 $/MWh, maintenance [1: 12 h]\n"
    (error,) = errors_of(model + "dispatch: step 7")
    assert error.reason == "there is no step 7: the period has 1"
    result = reldsl.run_text(model + "profile p: values [1, 0.5], step 1 d\ndemand: profile p\ndispatch: step 2")[0]
    assert result["cost"] == pytest.approx(4) and any("maintenance" in note for note in result.notes)


def test_the_worst_event_is_placed_where_a_step_is_longer_than_a_year():
    model = "profile p: values [0.5, 1], step 2 yr\ndemand: peak 10 MW, profile p\nunit G: capacity 6 MW\n"
    result = reldsl.run_text(model + "assess generation by simulation: years 8")[0]
    assert result["eens"] == pytest.approx(4 * 8760 / 2)
    assert result.tables["worst_events"]["1", "start"] == "year 3, day 1, 00:00"
