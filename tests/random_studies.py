"""Whole studies at random, from the tables of the language, with edge values and slips. Each follows from its seed."""

import random
import re
import traceback
import warnings
from functools import partial
from pathlib import Path

import reldsl
from reldsl.checker.planner import plan_text
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import METHODS
from reldsl.interpreter import Interpreter
from reldsl.model.indices import INDICES
from reldsl.output.json import as_json
from reldsl.output.sheets import as_csv
from reldsl.output.text import as_text
from reldsl.schema.kinds import KINDS
from reldsl.schema.options import OPTIONS
from reldsl.schema.properties import PLACING, PROPERTIES
from reldsl.schema.quantities import UNITS
from reldsl.schema.statements import MEASURES, SECURITY_OPTIONS, VERBS

# These lie at or within the limits of what the checker takes as meant. The others lie beyond.
EDGES = (0, 0, 1, 1, 2, 0.5, 1e-29, 1e-15, 1e-9, 3e-7, 1e-3, 1 - 1e-15, 1 / 3, 24, 8760, 1e6, 1e9, 1e15)
_BEYOND = (-1, 1e-300, 1e-31, 1e16, 1e300)
# Every question simulates again, so a count must stay small. Larger ones are only slower.
COUNTS = {"samples": (2, 3, 40), "years": (1, 2, 3), "order": (0, 1, 1, 1, 2, 2), "count": (1, 2, 3), "levels": (2, 3)}
# A slip may take a count away. The run is then interrupted, after this many reports of progress.
_MOST_REPORTS = 60
_TOKEN = re.compile(r'"[^"\n]*"|[\w.$%/+\-]+|\S|\n')
_PUNCTUATION = [*':,[](){}="#\n', "<=", "+10%", "-100%", "é", "\x1b", "\0"]
PACKAGE = str(Path(reldsl.__file__).parent)
_FAILS = "for 0.1, mttr 200 h"
# Each needs what comes before it in its row.
_PARTS = (
    ["unit D at 2: states [20 MW: 0.8, 10 MW: 0.1, 0 MW: 0.1], mttr 90 h"],
    [f"unit M at 3: capacity 5 MW, {_FAILS}, maintenance [1: 12 h], pmin 2 MW, cost 3 $/MWh, count 2"],
    [f"transformer T from 1 to 3: x 0.2 pu, rating 10 MW, shift 1 deg, {_FAILS}"],
    ["link K from 1 to 3: rating 10 MW"],
    ["bus 4: load 1 MW", f"breaker Q from 3 to 4: stuck 0.1, {_FAILS}", "switch N from 1 to 4: open yes"],
    [
        "bus 5: load 2 MW, customers 8",
        "fuse X5 from 3 to 5: stuck 0.1, switching 1 h, failure_rate 2 /yr, mttr 3 h",
        f"switch N5 from 1 to 5: open yes, switching 2 min, rating 3 MW, {_FAILS}",
    ],
    ["bus 6: customers 5", "line L from 2 to 6: x 0.1 pu, failure_rate 3 /km/yr, length 2 mi, mttr 9 h"],
    [f"device V at 2: {_FAILS}"],
    ["common X: components [A, G], for 0.01, mttr 20 h"],
    ["type t: failure_rate 1 /yr, mttr 50 h", "unit H at 3: type t, capacity 7.5 MW"],
    ["resource r: states [0: 0.3, 1: 0.7], duration 9 h", "farm F at 2: resource r", "branch W in F: capacity 4 MW"],
    [
        "resource w: weibull_shape 2, weibull_scale 8 m/s, cut_in 3 m/s, rated 12 m/s, cut_out 25 m/s, levels 3",
        "farm Y at 3: resource w",
        f"central C in Y: {_FAILS}",
        f"branch Z in C: capacity 3 MW, {_FAILS}",
    ],
    [f"unit P at 2: capacity 6 MW, profile p, {_FAILS}"],
    ["demand: uncertainty 3%"],
    ["profile c: values [0, 20, 1, 3], step 6 h", "set unit G: outage_profile c", "set line B: outage_profile c"],
    ["interface I: weights [A: 1, B: -0.5], rating 14 MW, profile p", "set line A: profile p"],
    ["system: shedding least_energy"],
    ["profile o: follows p, table [0: 2, 1: 0.5]", "set unit J: outage_profile o"],
)
_STORES = (
    ["storage S at 2: power 5 MW, energy 9 MWh"],
    ["flexible E at 3: power 2 MW, energy 4 MWh, payback 12 h"],
    [
        "profile n: values [1 MW, 0 MW], step 12 h",
        "storage R at 3: power 4 MW, duration 3 h, inflow n, import_limit 0 MW",
    ],
)


class _Maker:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick, self.things = self.random.choice, []

    def sometimes(self, chance, text):
        return text if self.random.random() < chance else ""

    def number(self, prop):
        ends = [end for end in (prop.range.low, prop.range.high) if abs(end) < 1e20]
        allowed = [edge for edge in (*EDGES, *ends, -1, -1e9) if prop.range.allows(edge)]
        units = [unit for unit, (dimension, _) in UNITS.items() if dimension is prop.dimension]
        number = self.pick(allowed if self.random.random() < 0.93 else EDGES + _BEYOND * 3)
        return f"{number!r} {self.sometimes(0.1, self.pick(units)) or prop.unit}".strip()

    def name(self, space=None):
        return self.pick([name for kind, name in self.things if space in (None, "component", kind)] or ["nothing"])

    def some(self, make):
        return ", ".join(make() for _ in range(self.pick((1, 1, 1, 2, 3))))

    def value(self, prop):
        def edge():
            return repr(self.pick(EDGES))

        unit, share = prop.unit, self.pick((0, 1, 0.5, 1e-30, 1e-9))
        forms = {
            "whole": lambda: str(self.pick(COUNTS.get(prop.name, (0, 1, 7)))),
            "flag": lambda: self.pick(("yes", "no")),
            "choice": lambda: self.pick(prop.choices),
            "name": lambda: self.name(prop.refers),
            "names": lambda: f"[{self.some(lambda: self.name(prop.refers))}]",
            "states": lambda: f"[{edge()} {unit}: {share}, {self.pick((0, 1))} {unit}: {1 - share}]",
            "steps": lambda: f"[{self.some(lambda: f'{edge()}: {edge()} h')}]",
            "values": lambda: f"[{self.some(edge)}]",
            "maintenance": lambda: f"[{self.pick((1, 2, 53))}: {edge()} h]",
            "weights": lambda: f"[{self.some(lambda: f'{self.name(prop.refers)}: {edge()}')}]",
            "curve": lambda: f"[{self.some(lambda: f'{edge()}: {edge()}')}]",
            "number": lambda: self.number(prop),
        }
        return forms.get(prop.form, lambda: '"text"')()

    def edged(self, kind, pair):
        """A property and its value, perhaps with another value."""
        prop = PROPERTIES.get(kind, {}).get(pair[1])
        return (prop and self.sometimes(0.4, f"{prop.name} {self.value(prop)}")) or pair[0]

    def selected(self):
        """A selector, and a property that it has."""
        kind, name = self.pick([*self.things, ("demand", "")])
        prop = self.pick([prop for prop in PROPERTIES[kind].values() if prop.name not in PLACING])
        selector = f"{kind} {name}" if kind in ("demand", "type") or self.pick((0, 1)) else KINDS[kind].plural
        return selector, prop

    def numeric(self):
        while (found := self.selected())[1].form != "number":
            pass
        return found

    def model(self, is_simulated):
        lines = [
            "bus 1: source yes",
            "bus 2: load 20 MW, iear 2 $/kWh, curtailable 0.1" + self.sometimes(0.6, ", customers 30"),
            "bus 3: load 10 MW, iear 4 $/kWh",
            f"unit G at 1: capacity 35 MW, {_FAILS}",
            f"unit J at {self.pick((2, 3))}: capacity 3 MW, {_FAILS}",
            f"line A from 1 to 2: x 0.1 pu, rating 40 MW, {_FAILS}",
            f"line B from 2 to 3: x 0.1 pu, rating 12 MW, {_FAILS}",
            "area U: buses [2, 3]",
            self.pick(["profile p: values [0.6, 1, 0.8, 0], step 6 h"] * 5 + ["profile p: steps [1: 9 h, 0.5: 15 h]"]),
            # A year at constant load is 8,760 steps to simulate.
            self.sometimes(0.99 if is_simulated else 0.7, "demand: profile p"),
        ]
        for row in self.random.sample(_PARTS + _STORES * 3 * is_simulated, self.pick((0, 1, 2, 3))):
            lines += [line for line in row[: self.pick((1, 9, 9))] if line not in lines]
        self.things = [(found[1], found[2]) for line in lines if (found := re.match(r"(?!set)(\w+) (\w+)", line))]
        return lines

    def change(self):
        (selector, prop), (numeric, amount) = self.selected(), self.numeric()
        factor = self.pick((repr(self.pick(EDGES)), "+10%", "-100%"))
        setting = [
            f"set {selector}: {prop.name} {self.value(prop)}",
            f"set {numeric}: {amount.name} {self.value(amount)}",
        ]
        return self.pick([*setting, setting[1], f"scale {numeric}: {amount.name} {factor}", f"remove {selector}"])

    def options(self, names, always=()):
        chosen = [name for name in names if name in always or self.random.random() < 0.2]
        return ": " * bool(chosen) + ", ".join(f"{name} {self.value(OPTIONS[name])}" for name in chosen)

    def question(self, method):
        def index():
            return self.pick(("eens", "lole", "lolf", "saidi", "lolp", self.pick(list(INDICES))))

        (selector, prop), target = self.numeric(), index()
        scope = self.sometimes(0.3 * (method.subject != "generation"), self.pick((" for bus 2", " for area U")))
        amount = f"{self.pick(EDGES)!r} {INDICES[target].unit_for(False)}"
        part = self.pick([f"{kind} {name}" for kind, name in self.things if "for" in PROPERTIES[kind]])
        forms = {
            "dispatch": "",
            "rank": "generators by gsf from area U",
            "importance": f"{self.some(lambda: self.pick(list(MEASURES)))} on {self.some(index)}"
            + self.sometimes(0.7, f" of {part}")
            + scope,
            "sensitivity": f"of {self.some(index)} to {prop.name} of {selector}{scope}",
            "credit": f"{self.pick(('elcc', 'efc'))} of {part} on {target}{scope}",
            "find": f"{self.pick(('peak', 'firm'))} where {target} = {amount}{scope}",
            "expect": f"{target} {self.pick(('<', '>=', '='))} {amount}{self.sometimes(0.3, ' within 1%')}",
        }
        verb = self.pick([*forms, "block"])
        if verb == "block":
            return self.block(method, f"{target} <= {amount}", scope)
        return f"{verb} {forms[verb]}{self.options(VERBS[verb].options)}"

    def block(self, method, standard, scope):
        offers = "".join(f"candidate c{at}: cost {at} M$ {{\n{self.change()}\n}}\n" for at in (1, 2))
        edit = self.pick(("remove u", "set u: for 1"))
        again = f"assess {method.subject} by {method.name}{self.options(method.options, COUNTS)}"
        return self.pick(
            [
                f"{offers}plan minimise cost where {standard}{scope}",
                f"{offers}plan minimise {standard.split()[0]}{self.sometimes(0.3, ' where failing = 0')}{scope}",
                f"for each u in {self.pick(('lines', 'units'))} {{\n{edit}\n{again}\n}}",
                f"assess security{self.options(SECURITY_OPTIONS)}",
            ]
        )

    def slip(self, text):
        tokens = _TOKEN.findall(text)
        at = self.random.randrange(len(tokens))
        words = (tokens, _PUNCTUATION, [*VERBS, *KINDS], list(UNITS))
        tokens[at : at + self.pick((0, 1, 1))] = self.pick(([], [self.pick(self.pick(words))]))
        return " ".join(tokens)

    def study(self):
        method = self.pick([*METHODS, *[one for one in METHODS if one.name in ("convolution", "cutsets")] * 2])
        lines = self.model(method.name == "simulation")
        for _ in range(self.pick((0, 1, 2, 3))):
            at = self.random.randrange(len(lines))
            lines[at] = re.sub(
                r"(?<=[:,] )(\w+) [^,\[]+(?=,|$)",
                partial(self.edged, lines[at].partition(" ")[0]),
                lines[at],
            )
        lines += [self.change() for _ in range(self.pick((0, 0, 1, 2)))]
        asked = [f"assess {method.subject} by {method.name}{self.options(method.options, COUNTS)}"]
        asked += [self.question(method) for _ in range(self.pick((0, 0, 1)))]
        selector, prop = self.numeric()
        sweep = f"sweep {prop.name} of {selector} over [{self.value(prop)}, {self.value(prop)}] {{"
        scenarios = ["scenario a {", self.change(), *asked, "}", "scenario b {", asked[0], "}"]
        text = "\n".join(lines + self.pick([asked] * 14 + [[sweep, *asked, "}"], scenarios])) + "\n"
        return self.slip(text) if self.random.random() < 0.2 else text


def study(seed):
    return _Maker(seed).study()


def _interrupting():
    reports = iter(range(_MOST_REPORTS))

    def progress(share, status):
        if next(reports, None) is None:
            raise KeyboardInterrupt

    return progress


def verdict(script):
    """`result` or `diagnostic`, or else `fault` and where it lies. A warning from numpy is a fault too."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            plan = plan_text(script, "study.rel")
            assert all(re.match(r"study\.rel:\d+:\d+: ", str(one)) for one in plan.diagnostics)
            if plan.errors:
                return "diagnostic"
            outcome = Interpreter(Runtime(_interrupting())).run(plan)
            if outcome.bug:
                raise outcome.bug
            as_json(outcome)
            for render in (as_text, as_csv) if len(script) % 4 == 0 else ():
                render(outcome)
            assert not outcome.failure or "out of memory" not in outcome.failure.reason
            return "diagnostic" if outcome.failure else "result"
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if PACKAGE in frame.filename]
        where = " < ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames[:-4:-1])
        return f"fault at {where}: {type(error).__name__}: {str(error)[:100]}"
