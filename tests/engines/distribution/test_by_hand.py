"""Feeders whose figures can be worked out by hand."""

import pytest
from support import errors_of, last_result, outcome_of, rows_of, values_of

from reldsl.engines.distribution import restoration

ASSESS = "assess distribution\n"
# Four sections of 0.1 /yr and 4 h, each behind a switch, and each with 1 MW and 10 customers at its end.
CHAIN = """
type section: failure_rate 0.1 /yr, mttr 4 h
bus grid: source yes
bus other: source yes
breaker S1 from grid to h1
""" + "".join(
    f"bus h{n}\nbus p{n}: load 1 MW, customers 10\nline L{n} from h{n} to p{n}: type section\n"
    + f"switch S{n} from p{n - 1} to h{n}: switching 1 h\n" * (n > 1)
    for n in range(1, 5)
)
TIE = "switch T from other to p4: open yes, switching 2 h"


def column(script, name="lole", table="buses"):
    return last_result(f"{script}\n{ASSESS}").tables[table].columns[name]


def notes_of(script):
    return " ".join(last_result(f"{script}\n{ASSESS}").notes)


@pytest.mark.parametrize(
    ("more", "hours"),
    [
        ("", [4 + 3, 8 + 2, 12 + 1, 16]),
        (TIE, [4 + 3, 2 + 4 + 2, 4 + 4 + 1, 6 + 4]),
        (f"{TIE}, for 0.25", [4 + 3, 2.5 + 4 + 2, 5 + 4 + 1, 7.5 + 4]),
        (f"{TIE}, rating 2 MW", [4 + 3, 4 + 4 + 2, 4 + 4 + 1, 6 + 4]),
        (f"{TIE}, rating 1.9 MW", [4 + 3, 8 + 2, 12 + 1, 6 + 4]),
        (f"{TIE}, rating 0.9 MW", [4 + 3, 8 + 2, 12 + 1, 16]),
        # Switching that takes longer than the repair is of no use.
        (f"{TIE}\nset switches: switching 9 h", [16] * 4),
        # A second tie is tried when the first is unavailable: 2 h, else 3 h, else the repair.
        (
            f"{TIE}, for 0.5\nswitch U from grid to p4: open yes, switching 3 h, for 0.5",
            [4 + 3, 2.75 + 4 + 2, 5.5 + 4 + 1, 8.25 + 4],
        ),
        # Two ties share the load.
        (
            f"{TIE}, rating 2 MW\nswitch U from other to p2: open yes, switching 2 h, rating 1 MW",
            [4 + 3, 2 + 4 + 2, 4 + 4 + 1, 6 + 4],
        ),
        # A tie line with an open switch at each end.
        (
            "bus a\nbus b\nline X from a to b: type section\nswitch T from other to a: open yes, switching 2 h\n"
            "switch U from b to p4: open yes, switching 1 h, rating 2 MW",
            [4 + 3, 4 + 4 + 2, 4 + 4 + 1, 6 + 4],
        ),
        ("link T from p4 to other: open yes, switching 2 h, reverse_rating 0 MW", [4 + 3, 8 + 2, 12 + 1, 16]),
        (
            "profile weak: values [100%, 50%], step 4380 h\n"
            "line T from other to p4: open yes, switching 2 h, rating 4 MW, profile weak",
            [4 + 3, 4 + 4 + 2, 4 + 4 + 1, 6 + 4],
        ),
    ],
)
def test_hours_of_each_load_point(more, hours):
    """In hours for one fault on each section. Every fault interrupts everyone."""
    assert column(CHAIN + more) == pytest.approx([0.1 * one for one in hours])
    assert column(CHAIN + more, "lolf") == pytest.approx([0.4] * 4)


def test_a_remote_switch_restores_what_it_can_before_the_manual_ones():
    script = f"{CHAIN}set switch S3: switching 2 min\n"
    assert column(script, "lolf") == pytest.approx([0.2, 0.2, 0.4, 0.4])
    assert column(script, "maifi") == pytest.approx([0.2, 0.2, 0, 0])
    assert column(script) == pytest.approx([0.5, 0.8, 1.3, 1.6])


def test_five_minutes_is_momentary_and_more_is_not():
    found = [values_of(f"{CHAIN}set switches: switching {time}\n{ASSESS}") for time in ("5 min", "300 s", "301 s")]
    assert [(one["saifi"], one["maifi"]) for one in found] == [pytest.approx((0.25, 0.15))] * 2 + [(0.4, 0)]
    assert "five minutes" in notes_of(f"{CHAIN}set switches: switching 1 min\nset buses: customers 0")


def test_a_rated_tie_keeps_its_load_and_takes_more_once_manual_switches_are_open():
    """Only L1 fails. The remote switch frees p4 at once, and the manual ones p3, which then fills the tie."""
    script = f"{CHAIN}{TIE}, rating 2 MW\nset [L2, L3, L4]: for 0\nset [S4, T]: switching 0.25 h"
    assert column(script) == pytest.approx([0.4, 0.4, 0.1, 0.025])


def test_a_rated_tie_passes_over_a_large_load_with_few_customers():
    """The tie can take the mill or the village. The mill is nearer, but the village has the customers."""
    script = """
        bus grid: source yes
        bus head: failure_rate 1 /yr, mttr 5 h
        bus end
        bus mill: load 2 MW, customers 1
        bus village: load 1.5 MW, customers 400
        breaker K from grid to head
        switch A from head to village: switching 1 h
        switch B from village to end: switching 1 h
        switch A2 from end to mill: switching 1 h
        switch T from grid to end: open yes, switching 1 h, rating 2 MW
    """
    assert column(script) == [5, 1]
    assert column(script + "set buses: customers 0") == [1, 5]


def test_a_rated_tie_also_carries_what_a_second_tie_passes_on():
    """A fault at the fork leaves two branches. `a` has the tie, and `b` can be fed only through `a`."""
    script = """
        bus grid: source yes
        bus fork: failure_rate 1 /yr, mttr 5 h
        bus a: load 2 MW
        bus b: load 2 MW
        breaker K from grid to fork
        switch A from fork to a: switching 1 h
        switch B from fork to b: switching 1 h
        switch U from a to b: open yes, switching 2 h
        switch T from grid to a: open yes, switching 1 h, rating """
    assert [column(f"{script}{rating} MW") for rating in (4, 3, 1)] == [[1, 2], [1, 5], [5, 5]]


def test_a_fuse_that_fails_to_clear_trips_the_breaker():
    script = CHAIN + "bus f\nbus q: load 1 MW\nline Q from f to q: failure_rate 1 /yr, mttr 3 h\nfuse F from p1 to f"
    assert column(script, "lolf") == pytest.approx([0.4] * 4 + [1.4])
    stuck = f"{script}: stuck 0.1, switching 0.5 h"
    assert column(stuck, "lolf") == pytest.approx([0.5] * 4 + [1.4])
    assert column(stuck) == pytest.approx([0.75, 1.05, 1.35, 1.65, 3.7])


def test_switchgear_cannot_isolate_its_own_fault():
    script = f"{CHAIN}{TIE}\nset lines: for 0\nset switch S3: failure_rate 1 /yr, mttr 6 h"
    assert column(script) == pytest.approx([1, 6, 6, 2])


def test_energy_is_lost_at_the_mean_load_and_a_tie_must_carry_the_peak():
    script = f"{CHAIN}{TIE}, rating 1.9 MW\nprofile p: values [100%, 50%], step 4380 h\ndemand: profile p"
    assert column(script, "eens") == pytest.approx([0.75 * hours for hours in (0.7, 1.0, 1.3, 1.0)])


def test_a_short_period_is_not_a_year():
    result = last_result(f"{CHAIN}profile p: values [100%, 50%], step 12 h\ndemand: profile p\n{ASSESS}")
    assert (result.indices["saifi"].value, result.indices["saifi"].unit) == (pytest.approx(0.4 / 365), "/period")
    assert result.indices["asai"].value == pytest.approx(1 - 1.15 / 8760)


def test_customers_count_without_a_load():
    found = values_of(f"{CHAIN}set buses: load 0 MW\n{ASSESS}")
    assert (found["saidi"], found["eens"]) == (pytest.approx(1.15), 0)
    assert "its customers are not counted" in " ".join(
        last_result(f"{CHAIN}set bus p1: load 0 MW\nassess supply").notes
    )
    assert "Load point p1: no `customers`" in notes_of(f"{CHAIN}set bus p1: customers 0")


def test_the_only_unit_at_a_bus_is_a_source_and_any_other_is_named():
    unit = "unit G at grid: capacity 9 MW, failure_rate 1 /yr, mttr 2 h\n"
    assert column(CHAIN + unit + "set buses: source no") == pytest.approx([2.7, 3.0, 3.3, 3.6])
    assert "Not used: unit G" in notes_of(CHAIN + unit)


def test_rbts_bus_2_is_built_in():
    result = last_result(f'include "rbts_bus2"\n{ASSESS}')
    found = [result.indices[name].value for name in ("saifi", "saidi", "eens")]
    assert found == pytest.approx([0.24821, 0.76557, 8.8438], rel=1e-4)
    feeders = rows_of(result, "feeders")
    assert {name: row["customers"] for name, row in feeders.items()} == {
        "CB1": 652,
        "CB12": 2,
        "CB16": 632,
        "CB26": 622,
    }
    # Feeder 2 has 1.35 km of trunk and a lateral of 0.8 km to each customer.
    assert feeders["CB12"]["saifi"] == pytest.approx(0.065 * (1.35 + 0.8))
    assert sum(result.tables["contributions"].columns["saifi_share"]) == pytest.approx(1)


def test_an_incoming_breaker_does_not_make_one_feeder_of_all():
    script = 'include "rbts_bus2"\nbus hv: source yes\nset bus SP: source no\nbreaker In from hv to SP'
    assert column(script, "name", "feeders") == ["CB1", "CB12", "CB16", "CB26"]


def test_every_analysis_works_on_it():
    results = outcome_of(f"""{CHAIN}{TIE}
        assess distribution as base
        expect base.S1.saidi = 0.85 h/yr within 0.001%
        expect base.L1.saidi_share = (0.25 / 0.85) within 0.001%
        importance criticality, birnbaum on saidi of line L1, switch T
        sensitivity of saidi, saifi to switching of switch T
        sweep switching of switch T over [1 h, 3 h] {{
          assess distribution
        }}
    """)
    assert [verdict.passed for verdict in results.verdicts] == [True, True]
    _, ranked, changed, swept = results.results
    rows = rows_of(ranked, "components")
    assert (rows["L1"]["criticality_saidi"], rows["L1"]["birnbaum_saidi"]) == pytest.approx((0.25 / 0.85, 8760 / 4))
    assert rows["T"]["birnbaum_saidi"] == pytest.approx(1.15 - 0.85)
    assert rows_of(changed, "groups")["switch T"] == pytest.approx(
        {"name": "switch T", "saidi": 0.3 / 0.85, "saifi": 0}
    )
    assert swept.tables["sweep"].columns["saidi"] == pytest.approx([0.7, 1.0])


def test_cases_that_are_not_tried_are_owned_up_to(monkeypatch):
    monkeypatch.setattr(restoration, "_MOST_CASES", 1)
    script = f"{CHAIN}{TIE}, for 0.5\nswitch U from grid to p4: open yes, switching 3 h"
    assert column(script)[-1] == pytest.approx(0.1 * (3 * 3 + 4))
    assert "up to 50% of the faults" in notes_of(script)


def test_many_feeders_with_doubtful_ties_are_taken_one_by_one():
    """A fault in the substation relies on 40 ties at once."""
    script = "bus grid: source yes, failure_rate 1 /yr, mttr 5 h\nbus other: source yes\n" + "".join(
        f"bus p{n}: load 1 MW\nbreaker K{n} from grid to p{n}\n"
        f"switch T{n} from other to p{n}: open yes, switching 1 h, for 0.25\n"
        for n in range(40)
    )
    assert column(script) == pytest.approx([0.75 + 0.25 * 5] * 40)
    assert "Too many" not in notes_of(script)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("line X from p1 to p3", "closed loop runs through X, L3, S3, L2, S2, but"),
        ("set line L2: count 2", "closed loop runs through L2.2, L2.1"),
        (f"{TIE}\nset switch T: open no", "from the source at bus grid to that at bus other"),
        ("set buses: source no", "no source"),
        ("set switch S3: open yes", "load point p3, p4 has no closed path"),
        ("switch T from other to p4: open yes", "no time to close"),
        ("bus x\nswitch X from p4 to x", "no time to open"),
        ("set breaker S1: stuck 0.1", "can be stuck"),
        ("set switch S2: for 0.01", "no repair time"),
        ("set line L2: for 1", "always out"),
        ("common C: components [L1, L2], failure_rate 1 /yr, mttr 1 h", "one fault at a time"),
        ("bus x: load 1 MW\nlink X from x to p4: reverse_rating 0 MW", "carries nothing towards bus x"),
        (f"{TIE}\nremove [L2]\nlink L2 from h2 to p2: reverse_rating 0 MW", "one-way"),
        ("storage B at p1: power 1 MW, energy 1 MWh", "from hour to hour"),
    ],
)
def test_what_it_cannot_take_is_refused(change, words):
    (error,) = errors_of(f"{CHAIN}{change}\n{ASSESS}")
    assert words in error.reason
    assert "loop" not in words or "`assess supply`" in error.hint


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("set line L1: switching 1 h", "`switching` is not used on line L1"),
        ("set line L1: active_rate 0.1 /yr", "`active_rate` is not used on line L1"),
        ("set switch S2: rating 1 MW", "`rating` is not used on switch S2"),
        ("set line L1: rating 1 MW", "Not used: rating"),
        (f"{TIE}, failure_rate 1 /yr, mttr 1 h", "interrupts nobody: switch T"),
        ("bus lost", "Bus lost: no closed path"),
    ],
)
def test_what_it_does_not_use_is_named(change, words):
    assert words in notes_of(CHAIN + change)
    assert "Not used" not in notes_of(f"{CHAIN}line T from other to p4: open yes, switching 1 h, rating 2 MW")
