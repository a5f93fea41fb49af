import itertools
import math

import pytest
from support import last_result, outcome_of, rows_of, values_of

from reldsl.engines.network import suspects

# Lines in series share the blame when both are out. The units matter only two at a time, and Spare never.
PARTS = {"A": 0.1, "B": 0.05, "G": 0.2, "H": 0.3, "Big": 0.1, "Spare": 0.4}
FEEDER = """
bus a: load 50 MW
bus b
bus c: load 10 MW
unit Firm at a: capacity {firm} MW
unit G at a: capacity 20 MW, for 0.2, mttr 20 h
unit H at a: capacity 20 MW, for 0.3, mttr 20 h
unit Big at a: capacity 30 MW, for 0.1, mttr 20 h
unit Spare at a: capacity 0 MW, for 0.4, mttr 20 h
line A from a to b: x 0.1 pu, for 0.1, mttr 20 h
line B from b to c: x 0.1 pu, for 0.05, mttr 20 h
profile p: values [100%, {high}], step 4380 h
demand: profile p
"""


def by_definition(firm, levels):
    def shed(out, level):
        supply = firm + sum(size for name, size in (("G", 20), ("H", 20), ("Big", 30)) if name not in out)
        return max(0, 50 * level - supply) + 10 * level if {"A", "B"} & set(out) else max(0, 60 * level - supply)

    blamed = {}
    for level, size in itertools.product(levels, range(len(PARTS) + 1)):
        for out in itertools.combinations(sorted(PARTS), size):
            energy = 4380 * shed(out, level) * math.prod(p if name in out else 1 - p for name, p in PARTS.items())
            causes = (
                [some for some in itertools.combinations(out, n) if shed(some, level) >= shed(out, level)]
                for n in range(size + 1)
            )
            smallest = next(filter(None, causes))
            for some in smallest if energy else ():
                name = " + ".join(some) or "none"
                blamed[name] = blamed.get(name, 0) + energy / len(smallest)
    return blamed


@pytest.mark.parametrize(("firm", "high"), [(20, 1.2), (0, 1.25)])
def test_each_loss_goes_to_the_smallest_sets_that_cause_it(firm, high):
    script, exact = FEEDER.format(firm=firm, high=f"{high} pu"), by_definition(firm, (1, high))
    result = last_result(script + "assess composite by enumeration: order 6")
    assert {name: row["eens"] for name, row in rows_of(result, "culprits").items()} == pytest.approx(exact)
    assert next(iter(result.tables)) == "culprits" and ("none" in exact) == (firm == 0)


@pytest.mark.parametrize("method", ["sampling: samples 20000", "simulation: years 4000"])
def test_sampled_culprits_add_up_and_have_honest_errors(method):
    result, exact = (
        last_result(FEEDER.format(firm=20, high="1.2 pu") + f"assess composite by {method}"),
        by_definition(20, (1, 1.2)),
    )
    rows = rows_of(result, "culprits")
    assert sum(row["eens"] for row in rows.values()) == pytest.approx(result.indices["eens"].value)
    assert rows.keys() <= exact.keys() and {"A", "B", "Big + G", "Big + H"} <= rows.keys()
    assert max(abs(row["eens"] - exact[name]) / row["eens_stderr"] for name, row in rows.items()) < 3.5
    assert rows["A"]["eens_stderr"] < 0.1 * exact["A"]


def test_an_enumeration_with_too_many_losses_says_how_good_its_shares_are(monkeypatch):
    monkeypatch.setattr(suspects, "KEPT", 60)
    monkeypatch.setattr(suspects, "_ALWAYS_BLAMED", 10)
    result, exact = (
        last_result(FEEDER.format(firm=20, high="1.2 pu") + "assess composite by enumeration: order 6"),
        by_definition(20, (1, 1.2)),
    )
    (note,) = (note for note in result.notes if note.startswith("culprits"))
    stated = float(note.split()[-1].rstrip("%.")) / 100
    worst = max(
        abs(row["share"] - exact[name] / sum(exact.values())) for name, row in rows_of(result, "culprits").items()
    )
    assert 0 < worst < stated < 0.05


def test_a_feeder_keeps_its_blame_among_many_units_that_happen_to_be_out():
    script = """
        bus a
        bus b: load 10 MW
        unit Big at a: capacity 100 MW
        unit G at a: capacity 5 MW, for 0.5, count 60
        line F from a to b: x 0.1 pu, for 0.01
        assess composite
    """
    assert rows_of(last_result(script), "culprits")["F"]["share"] == 1


def test_what_never_fails_is_counted_by_kind():
    script = (
        FEEDER.format(firm=20, high="1 pu")
        + "transformer T from a to b: x 1 pu, count 12\nassess composite by enumeration"
    )
    (note,) = (note for note in last_result(script).notes if "never fail" in note)
    assert all(words in note for words in ("12 of 12 transformers never fail", "1 of 5 units", "3 of 3 buses"))
    assert "lines" not in note


def test_a_standard_that_passes_because_nothing_can_fail_says_so():
    script = "unit G: capacity 9 MW{}\ndemand: peak 5 MW\nassess generation\nexpect lolp < 0.5"
    notes = [outcome_of(script.format(data)).verdicts[0].note for data in ("", ", for 0.1")]
    assert notes == ["nothing in this study can fail", None]


@pytest.mark.parametrize(("repair", "told"), [("15 min", True), ("20 h", False)])
def test_outages_shorter_than_a_step_are_named_and_the_remedy_works(repair, told):
    script = f"unit G: capacity 9 MW, failure_rate 500 /yr, mttr {repair}\ndemand: peak 5 MW\n"
    notes = [
        note
        for note in last_result(script + "assess generation by simulation: years 2").notes
        if "shorter than" in note
    ]
    assert bool(notes) == told
    if told:
        assert "75%" in notes[0] and "1.5 min" in notes[0]
        script += f"profile p: values [{', '.join(['1'] * 4000)}], step 1.5 min\ndemand: profile p\n"
        simulated = values_of(script + "assess generation by simulation: years 2000")
        assert simulated["lold"] == pytest.approx(0.25, rel=0.08)
