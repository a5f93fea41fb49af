"""What the method refuses, what it cuts short, and what it reuses."""

import subprocess
import sys

import pytest
from support import ROOT, errors_of, last_result, rows_of, system_of

from reldsl.engines.core.engine import Options
from reldsl.engines.cutsets import engine, search, table
from reldsl.engines.execution.runtime import Runtime

FEEDER = """bus grid: source yes
bus town: load 10 MW
line F from grid to town: failure_rate 0.2 /yr, mttr 8 h
"""


def mesh(side):
    buses = [f"bus {x}_{y}: load 1 MW" for x in range(side) for y in range(side)]
    ends = [(f"{x}_{y}", f"{x + 1}_{y}") for x in range(side - 1) for y in range(side)]
    ends += [(f"{x}_{y}", f"{x}_{y + 1}") for x in range(side) for y in range(side - 1)]
    lines = [f"line L{n} from {a} to {b}: failure_rate {n + 1}e-2 /yr, mttr 9 h" for n, (a, b) in enumerate(ends)]
    return "\n".join([*buses, *lines, "set bus 0_0: source yes\n"])


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("bus isle: load 1 MW", ["test.rel:4", "load point isle has no path to a source"]),
        ("set bus grid: source no", ["load point town has no path", "source yes"]),
        ("set line F: open yes, switching 1 h", ["load point town has no path", "normally open"]),
        ("line tie from grid to town: open yes", ["test.rel:4", "line tie is normally open", "switching"]),
        ("set line F: active_rate 0.1 /yr", ["line F has active faults", "switching"]),
        ("line tie from grid to town: open yes, switching 1 h\nset bus town: for 0.01", ["bus town", "mttr"]),
        ("unit G: capacity 1 MW", ["unit G is at no bus"]),
        ("storage S at town: power 1 MW, energy 1 MWh", ["storage S", "simulation"]),
        ("set bus town: load 0 MW", ["no load"]),
        ("assess supply: order 0\nremove line F\nline F from grid to town", ["order 0"]),
    ],
)
def test_refused_before_anything_runs(added, words):
    (error,) = errors_of(f"{FEEDER}{added}\nassess supply")
    assert all(word in str(error) for word in words), str(error)


def test_an_order_too_large_is_refused_when_the_script_is_checked(monkeypatch):
    monkeypatch.setattr(search, "MOST_STEPS_A_SEARCH", 50_000)
    assert not errors_of(mesh(6) + "assess supply: order 3")
    (error,) = errors_of(mesh(6) + "assess supply: order 12")
    assert "too many cut sets to search to order 12" in str(error) and "distribution" not in str(error)


def test_a_radial_network_with_too_many_cut_sets_is_sent_to_the_method_for_feeders(monkeypatch):
    monkeypatch.setattr(search, "MOST_STEPS_A_SEARCH", 5)
    (error,) = errors_of(FEEDER + "assess supply")
    assert "too many cut sets" in str(error) and "`assess distribution`" in error.hint


def test_a_high_order_ends_when_the_cut_sets_do():
    # A square has four pairs that part its far corner from the source, and one more for each near corner.
    assert len(last_result(mesh(2) + "assess supply: order 1000").tables["cutsets"]) == 6


def test_a_long_feeder_needs_no_recursion():
    count = 1500
    script = "bus 0: source yes\ntype T: failure_rate 0.001 /yr, mttr 1 h\n"
    script += "".join(f"bus {n + 1}\nline L{n} from {n} to {n + 1}: type T\n" for n in range(count))
    result = last_result(f"{script}set bus {count}: load 1 MW\nassess supply")
    assert result.indices["lole"].value == pytest.approx(1.5, rel=1e-3)


def test_a_short_table_holds_the_largest_cut_sets(monkeypatch):
    script = mesh(3) + "set buses: failure_rate 1e-5 /yr, mttr 3 h\nassess supply: order 3"
    whole = last_result(script)
    monkeypatch.setattr(table, "MOST_ROWS", 7)
    short = last_result(script)
    energies = whole.tables["cutsets"].columns["eens"]
    assert len(energies) > 20 and energies == sorted(energies, reverse=True)
    assert short.tables["cutsets"].columns["eens"] == energies[:7]
    assert short.indices == whole.indices
    assert any("lists only the cut sets" in note for note in short.notes)


def test_importance_says_when_it_cannot_search_deeper(monkeypatch):
    monkeypatch.setattr(engine, "MOST_STEPS", 3)
    result = last_result(FEEDER + "set line F: count 2\nassess supply\nimportance birnbaum on lole")
    assert any("counts towards the order" in note for note in result.notes)
    assert rows_of(result, "components")["F.1"]["birnbaum_lole"] == pytest.approx(1.6, rel=1e-3)


def test_cut_sets_are_reused_until_the_structure_changes():
    cut_sets, needs = engine.CutSets(system_of(FEEDER), Options(), Runtime()), frozenset({"eens"})

    def eens_after(change):
        return cut_sets.totals(needs, variant=system_of(FEEDER + change)).rows["eens"][0], cut_sets.searches

    assert eens_after("set line F: mttr 4 h") == pytest.approx((8, 1), rel=1e-3)
    assert eens_after("set bus town: load 5 MW") == pytest.approx((8, 1), rel=1e-3)
    assert eens_after("set bus town: failure_rate 0.1 /yr, mttr 4 h") == pytest.approx((20, 2), rel=1e-3)


def test_checking_a_script_does_not_load_scipy():
    script = FEEDER + "assess supply"
    code = f"import sys, support; support.checked({script!r}); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests", timeout=100).returncode == 0
