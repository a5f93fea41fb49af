"""`candidate` and `plan`, against trying every subset."""

import math
import random
from collections import Counter
from itertools import compress, product

import pytest
from support import checked, errors_of, last_result, outcome_of, rows_of

import reldsl
from reldsl.analyses.planning.appraisal import Appraiser
from reldsl.output.report.page import as_html

LEVELS = (1.0, 0.85, 0.6)
ONE = "unit G: capacity 10 MW, for 0.1\ndemand: peak 10 MW\n"
SPARES = "".join(
    f"candidate {name}: cost {cost} M$ {{\nunit {name}: capacity 10 MW, for {out}\n}}\n"
    for name, cost, out in (("A", 1, 0.5), ("B", 3, 0.2))
)
RADIAL = """\
bus 1
bus 2: load 10 MW
unit G at 1: capacity 20 MW
line Old from 1 to 2: x 0.1 pu, for 0.1, mttr 10 h
candidate Twin: cost 3 M$ {
  bus Mid
  line A from 1 to Mid: x 0.1 pu, for 0.1, mttr 10 h
  line B from Mid to 2: x 0.1 pu
}
candidate Crew: cost 1 M$ {
  set line Old: for 0.05
}
"""


class RandomCase:
    """A fleet with candidates that add, improve, retire and undo, and its risk from a plain table of states."""

    def __init__(self, seed, count):
        draw = random.Random(seed)
        self.units = {f"G{n}": (draw.choice((10, 20, 30)), draw.choice((0.02, 0.1))) for n in range(4)}
        self.peak = sum(size for size, _ in self.units.values()) * draw.uniform(0.9, 1.3)
        self.lines = [f"unit {name}: capacity {size} MW, for {out}" for name, (size, out) in self.units.items()]
        self.lines += [f"profile p: values {list(LEVELS)}, step 2920 h", f"demand: peak {self.peak!r} MW, profile p"]
        self.costs, self.effects, self.needs, self.bars = [draw.randint(1, 30) for _ in range(count)], [], {}, {}
        for n in range(count):
            size, out = draw.choice((5, 10, 15, 30)), draw.choice((0, 0.03, 0.1, 0.4))
            name = f"G{draw.randrange(4)}" if seed % 2 and draw.random() < 0.3 else f"U{n}"
            self.effects.append((name, (size, out)))
            options = ""
            if n and draw.random() < 0.2:
                word, table = draw.choice((("requires", self.needs), ("excludes", self.bars)))
                table[n] = draw.randrange(n)
                options = f", {word} [C{table[n]}]"
            body = f"{'set ' * (name in self.units)}unit {name}: capacity {size} MW, for {out}"
            self.lines.append(f"candidate C{n}: cost {self.costs[n]} k${options} {{\n{body}\n}}")

    def risk(self, picks):
        chances = {0: 1.0}
        for size, out in (self.units | dict(compress(self.effects, picks))).values():
            before, chances = chances, Counter()
            for megawatts, chance in before.items():
                chances[megawatts] += chance * out
                chances[megawatts + size] += chance * (1 - out)
        gaps = [(level * self.peak - mw, chance) for level in LEVELS for mw, chance in chances.items()]
        short = [(gap, 2920 * chance) for gap, chance in gaps if gap > 1e-6]
        return {"eens": sum(gap * hours for gap, hours in short), "lole": sum(hours for _, hours in short)}

    def every_plan(self):
        for picks in product((0, 1), repeat=len(self.costs)):
            if all(picks[other] >= picks[n] for n, other in self.needs.items()) and not any(
                picks[n] and picks[other] for n, other in self.bars.items()
            ):
                yield {"cost": 1e3 * sum(compress(self.costs, picks))} | self.risk(picks)


def check_against_every_subset(seed, count):
    case = RandomCase(seed, count)
    plans, draw = list(case.every_plan()), random.Random(seed)
    budget, index = round(sum(case.costs) * draw.uniform(0.15, 0.7)), draw.choice(("eens", "lole"))
    standard = sorted(plan["lole"] for plan in plans)[int(len(plans) * draw.uniform(0, 0.6))] * 1.000001
    asked = [f"plan minimise {index}: budget {budget} k$", f"plan minimize cost where lole <= {standard!r} h/yr"]
    best, cheapest = reldsl.run_text("\n".join(case.lines + asked))
    least = min(plan[index] for plan in plans if plan["cost"] <= 1e3 * budget)
    assert best[index] == pytest.approx(least, rel=1e-8)
    assert best["cost"] == min(plan["cost"] for plan in plans if plan[index] <= least * (1 + 1e-10))
    assert cheapest["cost"] == min(plan["cost"] for plan in plans if plan["lole"] <= standard)
    for result in (best, cheapest):
        chosen, name = [row["name"] for row in result.tables["chosen"]], list(result.indices)[1]
        assert result[name] == pytest.approx(case.risk([f"C{n}" in chosen for n in range(count)])[name])
        assert result.details["optimality"] == "proved best"
    return best.details["evaluations"], cheapest.details["evaluations"]


@pytest.mark.parametrize(("seed", "count"), [(1, 5), (2, 8), (3, 8), (5, 9), (4, 11)])
def test_it_equals_trying_every_subset(seed, count):
    assert max(check_against_every_subset(seed, count)) <= 2**count / (4 if count > 10 else 1)


def test_the_tables_by_hand():
    outcome = outcome_of(ONE + SPARES + "plan minimise lolp as best: budget 3 M$\nexpect best.A.benefit = 0.05")
    (result,) = outcome.results
    assert [figure.value for figure in result.indices.values()] == pytest.approx([3e6, 0.02, 0.1])
    assert rows_of(result, "chosen") == {"B": {"name": "B", "cost": 3e6, "worth": pytest.approx(0.08)}}
    alone = {name: row["benefit_per_cost"] for name, row in rows_of(result, "candidates").items()}
    assert list(alone) == ["A", "B"] and list(alone.values()) == pytest.approx([0.05, 0.08 / 3])
    curve = result.tables["curve"].columns
    assert curve["cost"] == [0, 1e6, 3e6, 4e6] and curve["lolp"] == pytest.approx([0.1, 0.05, 0.02, 0.01])
    page = as_html(outcome)
    assert outcome.exit_status == 0 and "Risk against spending" in page and "Build B for 3,000,000 $" in page


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ("cost where lolp <= 0.001", "the candidates fall short. The nearest found: with A, B built"),
        ("cost where lolp <= 0.03: budget 2 M$", "More money would do: with B built (3,000,000 $), lolp is 0.02"),
    ],
)
def test_the_reason_when_no_plan_meets_the_standard(asked, words):
    result = last_result(f"{ONE}{SPARES}plan minimise {asked}")
    assert words in result.notes[0] and result.indices["cost"].value is None and not len(result.tables["chosen"])


def test_a_candidate_changes_nothing_else_and_a_useless_one_is_not_bought():
    script = ONE + SPARES + "candidate Idle: cost 1 $ {\nunit Z: capacity 1 MW, for 1\n}\n"
    planned, assessed = reldsl.run_text(script + "plan minimise lolp\nassess generation")
    assert (planned["cost"], planned["lolp"], assessed["lolp"]) == pytest.approx((4e6, 0.01, 0.1))


def test_a_corridor_of_three_is_found_among_many_without_trying_them_all():
    lines = ["bus 0", "bus 1", "bus 2", "bus 3: load 50 MW", "unit G at 0: capacity 99 MW"]
    lines += ["line Old from 0 to 3: x 0.1 pu, for 0.02", "assess composite by enumeration"]
    lines += [f"candidate C{n}: cost 3 M$ {{\nline L{n} from {n} to {n + 1}: x 0.1 pu\n}}" for n in range(3)]
    lines += [f"candidate D{n}: cost 1 M$ {{\nunit D{n} at 3: capacity {2 + n / 10} MW\n}}" for n in range(13)]
    result = last_result("\n".join([*lines, "plan minimise eens: budget 9 M$, evaluations 80"]))
    assert list(rows_of(result, "chosen")) == ["C0", "C1", "C2"] and result.indices["eens"].value == 0
    assert (result.details["optimality"], result.details["evaluations"]) == ("best found", 80)


def test_no_bound_is_used_where_a_line_can_do_harm():
    # The weak line takes most of the flow, and so limits the rest.
    script = RADIAL + "candidate Weak: cost 0 $ {\nline W from 1 to 2: x 0.01 pu, rating 1 MW\n}\n"
    result = last_result(script + "assess composite by enumeration: order 3\nplan minimise lolp")
    assert list(rows_of(result, "chosen")) == ["Crew", "Twin"] and result.indices["lolp"].value == pytest.approx(0.005)


@pytest.mark.parametrize(
    "assess",
    ["composite by enumeration", "supply", "composite: samples 1000", "composite by simulation: years 10"],
)
def test_any_method(assess):
    result = last_result(f"{RADIAL}assess {assess}\nplan minimise lolp for bus 2: budget 3 M$")
    found, is_sampled = result.indices["lolp"], "seed" in result.details
    assert list(rows_of(result, "chosen")) == ["Twin"]
    assert found.value == pytest.approx(0.01, abs=3 * (found.stderr or 1e-5))
    assert result.details["optimality"] == ("best found" if is_sampled else "proved best")


def test_sampling_shares_its_draws_and_reports_a_run_of_the_plans_own():
    idle = "bus Far\nline Spur from 1 to Far: x 0.1 pu, for 0.3, mttr 5 h\n"
    idle += "unit D at Far: states [2 MW: 0.5, 1 MW: 0.3, 0 MW: 0.2], mttr 5 h"
    script = RADIAL + f"candidate Idle: cost 1 $ {{\n{idle}\n}}\nassess composite: samples 1000\n"
    result = last_result(script + "plan minimise eens: budget 1.5 M$")
    row = rows_of(result, "candidates")["Idle"]
    assert row["benefit"] == pytest.approx(0, abs=1e-6) and row["eens_stderr"] > 10
    assert list(rows_of(result, "chosen")) == ["Crew"] and not any(
        "draws of their own." in n and "Some" in n for n in result.notes
    )
    built = RADIAL.partition("candidate")[0] + "set line Old: for 0.05\n"
    own = last_result(f"{built}assess composite: samples 1000, seed {result.details['seed']}")
    assert result.indices["eens"] == own.indices["eens"] and result.details["seed"] != 1


def test_plans_that_the_noise_cannot_separate_are_named():
    twins = "".join(f"candidate {n}: cost 1 M$ {{\nunit {n}: capacity 10 MW, for 0.2, mttr 9 h\n}}\n" for n in "UV")
    script = (
        ONE + "set units: mttr 9 h\n" + twins + "candidate S: cost 1 M$ {\nstorage S: power 1 MW, energy 1 MWh\n}\n"
    )
    result = last_result(script + "assess generation by simulation: years 20\nplan minimise eens: budget 1 M$")
    (other,) = {"U", "V"} - rows_of(result, "chosen").keys()
    assert f"On fresh draws, the noise cannot separate this plan from: {other} (1,000,000 $)." in result.notes


def test_security_is_a_standard():
    result = last_result(RADIAL + "assess security of lines\nplan minimise cost where failing = 0")
    assert list(rows_of(result, "chosen")) == ["Twin"] and result.indices["failing_now"].value == 1


def test_a_loop_declares_a_candidate_for_each_thing():
    script = """
        unit A: capacity 10 MW, for 0.1
        unit B: capacity 10 MW, for 0.2
        demand: peak 20 MW
        importance criticality on lolp as ranked
        for each u in top 2 of ranked {
          candidate u: cost (u.for * 10 M$) { scale u: for 50% }
          candidate Twin: cost 9 M$, requires [u], excludes [Twin] { unit New: capacity u.capacity, for 0.5 }
        }
        plan minimise lolp as best
        expect best.Twin.B.cost = 11 M$
    """
    outcome = outcome_of(script)
    chosen = list(rows_of(outcome.results[1], "chosen"))
    assert chosen[:2] == ["A", "B"] and chosen[2:] in (["Twin.A"], ["Twin.B"]) and outcome.exit_status == 0
    assert outcome.results[1].indices["lolp"].value == pytest.approx((1 - 0.95 * 0.9 + 0.05 * 0.1) / 2)


def test_a_candidate_takes_a_figure_and_builds_on_what_it_requires():
    script = (
        ONE + "candidate Mend: cost 1 $, requires [New] {\nset unit F: for 0\n}\nfind firm where lolp = 0 as need\n"
    )
    script += "candidate New: cost (need.firm / 1 MW * 1 $) {\nunit F: capacity need.firm, for 0.5\n}\n"
    result = last_result(script + "plan minimise lolp")
    assert [figure.value for figure in result.indices.values()] == pytest.approx([11, 0, 0.1], rel=1e-3)


def test_candidates_that_cannot_stand_together_are_named():
    script = (
        ONE + SPARES + "candidate X: cost 0 $ {\nremove unit G\n}\ncandidate Y: cost 1 $ {\nscale unit G: for 0.5\n}\n"
    )
    result = last_result(script + "plan minimise lolp")
    assert math.isclose(result.indices["lolp"].value, 0.005) and any(
        "X + Y: there is no unit" in n for n in result.notes
    )


def test_ctrl_c_gives_the_best_so_far(monkeypatch):
    score = Appraiser.score

    def interrupted(self, built):
        if len(built.system.units) == 3:
            raise KeyboardInterrupt
        return score(self, built)

    monkeypatch.setattr(Appraiser, "score", interrupted)
    outcome = outcome_of(ONE + SPARES + "plan minimise lolp")
    (result,) = outcome.results
    assert outcome.interrupted and list(rows_of(result, "chosen")) == ["B"]
    assert result.partial and result.details["optimality"] == "best found"


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("plan minimise cost", "unless it has a standard"),
        ("plan minimise lolf", "cannot give lolf"),
        ("plan minimise eens: budget 3 MW", "budget is money"),
        ("plan minimise cost where lole = 3 h/yr", "seldom"),
        ("plan maximise eens", "can `minimise`"),
        ("candidate C {\nremove unit G\n}\nplan minimise eens", "needs `cost`"),
        ("candidate C: cost 1 $ {\nremove unit H\n}", "no unit named H"),
        ("candidate C: cost 1 $, requires [D] {\nremove unit G\n}\nplan minimise eens", "no candidate named D"),
        ("candidate C: cost 1 $, requires [A], excludes [A] {\nremove unit G\n}", "requires and excludes"),
        ("candidate C: cost 1 $ {\nunit A: capacity 1 MW\n}\nplan minimise eens", "candidate A declares A too"),
        ("candidate A: cost 1 $ {\nremove unit G\n}", "duplicate name"),
        ("candidate C: cost 1 $ {\nassess generation\n}", "only declarations and changes"),
        ("candidate C: cost 1 $ {\nstorage S: power 1 MW, energy 1 MWh\n}\nplan minimise eens", "with candidate C"),
    ],
)
def test_mistakes(lines, reason):
    (error,) = errors_of(ONE + SPARES + lines)
    assert reason in error.reason


def test_a_candidate_ends_with_its_scenario_and_is_not_forgotten_in_silence():
    script = f"{ONE}scenario s {{\n{SPARES}assess generation\n}}\n"
    assert "never built" in checked(script).diagnostics[0].reason
    assert "no candidate above" in errors_of(script + "plan minimise eens")[0].reason
