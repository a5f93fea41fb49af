"""Runs every script in the folders beside this file, and holds it to the claims in its comments.

    #= base.eens 150.5 0.1%               an index, its right value and the tolerance (% or absolute)
    #= base.eens:lower <= 150.6           a field of an index, compared by <= or >=
    #= base.eens covers 150.5             within three of its own standard errors, or inside its bounds
    #= base.buses[6].eens 131.8 1%        a cell of a table, by the name of its row
    #= top.components begins L9 G3|G4     the first rows, in order; | allows either
    #= best.chosen holds A C              exactly these rows, in any order
    #= says PATTERN                       an error, warning, hint or note matches this regular expression
    #= refused PATTERN                    so does one of them, and the exit status is 2
    #| refused PATTERN                    (or `says`) an answer that is as good as all the `#=` lines

A script with no claims must be one that another includes.
"""

import json
import re
from pathlib import Path

import pytest
from cli_support import TWO_UNITS, cli, written

HERE = Path(__file__).parent


def claims_in(script, mark):
    return re.findall(rf"^#{re.escape(mark)} (.+)$", script.read_text(encoding="utf-8-sig"), re.M)


class Run:
    def __init__(self, script):
        self.status, out, self.err = cli("run", script, "--format", "json", "--workers", 1)
        study = json.loads(out) if out else {"results": [], "notes": []}
        self.results = {result["name"]: result for result in study["results"]}
        told = re.findall(r"\b(?:error|warning|hint|note): (.*)", self.err)
        told += [note for part in (study, *study["results"]) for note in part["notes"]]
        # A word in a file's name must not pass for a word of the message.
        self.told = re.sub(r"\S+\.(?:rel|csv|rawx?|m)\b", "FILE", "\n".join(told))

    def number(self, path):
        name, rest = path.split(".", 1)
        if cell := re.fullmatch(r"(\w+)\[(.+)\]\.(\w+)", rest):
            table, row, column = cell.groups()
            return {one["name"]: one for one in self.results[name]["tables"][table]}[row][column]
        index, _, field = rest.partition(":")
        return self.results[name]["indices"][index][field or "value"]

    def row_names(self, path):
        name, table = path.split(".")
        return [row["name"] for row in self.results[name]["tables"][table]]

    def judged(self, claim):
        """Whether a claim about the results holds, and what was found."""
        match re.findall(r"(?:\[[^\]]*\]|\S)+", claim):
            case [path, "holds", *names]:
                found = self.row_names(path)
                return sorted(found) == sorted(names), found
            case [path, "begins", *names] if names:
                found = self.row_names(path)[: len(names)]
                pairs = zip(found, names, strict=False)
                return len(found) == len(names) and all(row in either.split("|") for row, either in pairs), found
            case [path, "covers", right]:
                name, index = path.split(".")
                found = self.results[name]["indices"][index]
                margin = 3 * found.get("stderr", 0)
                low, high = found.get("lower", found["value"] - margin), found.get("upper", found["value"] + margin)
                return low <= float(right) <= high, found
            case [path, "<=", limit]:
                return (found := self.number(path)) <= float(limit), found
            case [path, ">=", limit]:
                return (found := self.number(path)) >= float(limit), found
            case [path, right, margin]:
                allowed = abs(float(right)) * float(margin[:-1]) / 100 if margin.endswith("%") else float(margin)
                return abs((found := self.number(path)) - float(right)) <= allowed, found
        raise ValueError(f"cannot read the claim: {claim}")

    def fault(self, claim):
        verb, _, pattern = claim.partition(" ")
        if verb in ("says", "refused"):
            holds = self.status in ((2,) if verb == "refused" else (0, 2)) and re.search(pattern, self.told, re.I)
            return None if holds else f"{claim}: exit status {self.status}, and it said {self.told!r}"
        if self.status:
            return f"exit status {self.status}: {self.err}"
        try:
            holds, found = self.judged(claim)
        except (KeyError, TypeError) as error:
            return f"{claim}: missing or undefined: {error}"
        return None if holds else f"{claim}: found {found}"


def faults_of(script):
    run = Run(script)
    if any(run.fault(other) is None for other in claims_in(script, "|")):
        return []
    return [*dict.fromkeys(filter(None, map(run.fault, claims_in(script, "="))))]


SCRIPTS = sorted(HERE.glob("*/*.rel"))
CASES = [script for script in SCRIPTS if claims_in(script, "=")]


@pytest.mark.parametrize("script", CASES, ids=lambda script: f"{script.parent.name}/{script.stem}")
def test_case(script):
    faults = faults_of(script)
    assert not faults, "\n".join(faults)


def test_no_script_is_passed_over():
    text = "".join(script.read_text(encoding="utf-8") for script in SCRIPTS)
    assert CASES and [script for script in SCRIPTS if script not in CASES and f'{script.name}"' not in text] == []


# Birnbaum measures on lolp: 1 - 0.2 = 0.8 for A, and 1 - 0.1 = 0.9 for B.
GOOD = f"""{TWO_UNITS}assess generation as base
importance birnbaum on lolp as top
set units: mttr 10 h
assess generation by simulation as sampled: years 20
"""
BAD = "bus 1: lod 5 MW\n"


@pytest.mark.parametrize(
    ("script", "true", "false"),
    [
        (GOOD, "#= base.lolp 0.3 0.03", "#= base.lolp 0.3 0.01"),
        (GOOD, "#= base.lolp 0.3 7%", "#= base.lolp 0.3 6%"),
        (GOOD, "#= base.lolp <= 0.29", "#= base.lolp <= 0.27"),
        (GOOD, "#= base.lolp >= 0.27", "#= base.lolp >= 0.29"),
        (GOOD, "#= sampled.lolp:stderr <= 0.1", "#= base.lolp:stderr <= 0.1"),
        (GOOD, "#= sampled.lolp covers 0.28", "#= sampled.lolp covers 0.35"),
        (GOOD, "#= top.components[A].birnbaum_lolp 0.8 1e-9", "#= top.components[B].birnbaum_lolp 0.8 1e-9"),
        (GOOD, "#= top.components begins A|B A", "#= top.components begins A"),
        (GOOD, "#= top.components begins B A", "#= top.components begins B A C"),
        (GOOD, "#= top.components holds A B", "#= top.components holds B"),
        (GOOD, "#= says repair", "#= refused repair"),
        (BAD, "#= refused lod", "#= refused case"),
        (BAD, "#= says LOD", "#= base.lolp <= 1"),
        (BAD, "#= base.lolp <= 1\n#| refused lod", "#= base.lolp <= 1\n#| refused storage"),
    ],
    ids=lambda text: text if text.startswith("#") else "",
)
def test_the_runner_tells_true_claims_from_false(script, true, false, tmp_path):
    assert faults_of(written(tmp_path / "case.rel", script + true)) == []
    assert faults_of(written(tmp_path / "case.rel", script + false)) != []
