"""The words that engineers bring from other tools and from textbooks. They are never accepted, but lead to ours."""

from collections.abc import Collection

from reldsl.base.diagnostics import Meant, closest

# Ours, then theirs. Where one of theirs stands twice, it means the first of ours that fits its place.
_THEIRS = {
    # Kinds
    "bus": "node busbar substation station",
    "unit": "gen generation plant genset machine thermal turbine",
    "line": "cable circuit ohl section",
    "transformer": "trafo xfmr xfrm",
    "link": "hvdc dcline tie tieline interconnector ntc",
    "breaker": "cb recloser",
    "switch": "disconnector isolator sectionaliser sectionalizer",
    "storage": "battery bess ess store reservoir storageunit",
    "flexible": "dr dsm demandresponse",
    "interface": "flowgate corridor",
    "area": "zone region",
    "profile": "timeseries series curve shape",
    "type": "category template",
    "buses": "nodes busbars",
    "units": "gens plants machines",
    "lines": "cables circuits",
    "transformers": "trafos",
    "storages": "batteries stores reservoirs",
    "areas": "zones regions",
    "components": "all everything equipment",
    # Verbs
    "let": "var const define param parameter",
    "set": "modify update change edit",
    "remove": "delete del drop retire",
    "scenario": "case variant",
    "assess": "evaluate compute calculate analyse analyze",
    "expect": "assert require check verify",
    "print": "echo display disp",
    "plan": "optimise optimize",
    # Properties and options
    "capacity": "pmax size cap mw rating p_nom",
    "for": "unavailability forced_outage_rate efor q",
    "failure_rate": "lambda rate",
    "mttr": "repair_time repair",
    "repair_rate": "mu",
    "rating": "limit capacity s_nom ratea",
    "load": "demand peak pd",
    "peak": "load",
    "demand": "load loads",
    "x": "reactance",
    "iear": "voll",
    "at": "bus",
    "power": "capacity rating mw p_nom",
    "energy": "mwh e_nom",
    "samples": "iterations trials draws runs",
    "years": "iterations trials runs replications samples",
    "cov": "tolerance tol precision accuracy",
    "order": "depth",
    # What to assess, and how
    "generation": "adequacy hl1 hli",
    "composite": "hl2 hlii network transmission bulk",
    "security": "n-1 contingency contingencies",
    "supply": "substation station connectivity",
    "distribution": "feeder feeders radial",
    "sampling": "nonsequential non-sequential montecarlo monte_carlo mc mcs",
    "simulation": "sequential chronological smc smcs montecarlo monte_carlo mc mcs",
    "convolution": "copt analytic analytical exact",
    "enumeration": "analytic analytical contingencies",
    # Indices and measures
    "eens": "ens eeu use eenu unserved",
    "lolf": "lolev eflc frequency",
    "saidi": "cml",
    "criticality": "fv fussell_vesely fussell-vesely",
}
_OURS: dict[str, list[str]] = {}
for _ours, _words in _THEIRS.items():
    for _word in _words.split():
        _OURS.setdefault(_word, []).append(_ours)

# Words that start no statement here, because the thing is done another way.
_ADVICE = {
    "wind solar pv windfarm renewable res vre": "wind or sun is a unit that follows a profile, as in "
    "`unit W: capacity 100 MW, profile breeze`; for single turbines and converters, declare a `farm`",
    "hydro": "hydro is a `unit`, or with a reservoir a `storage` that has an `inflow`",
    "export write output dump": "the command writes the results: `reldsl run study.rel --output results.xlsx`",
    "plot chart graph draw": "the command draws them: `reldsl run study.rel --report study.html`, or `--plots FOLDER`",
    "simulate montecarlo": "write `assess generation by simulation`, or `assess composite by simulation`",
    "run solve": "write `assess generation`, or with the network `assess composite`",
    "contingency n-1 security": "write `assess security`",
    "powerflow loadflow opf dcopf runpp rundcpp rundcopf": "`dispatch` gives the outputs and flows of one state",
    "feeder": "a feeder is `line`s behind a `breaker`; `assess distribution` finds them",
    "outage": "for one state write `dispatch: outages [L1]`; outage data are properties, as in `for 2%`",
    "read use": 'write `include "other.rel"` for a script, or `import units from "units.csv"` for data',
}
ADVICE = {word: advice for words, advice in _ADVICE.items() for word in words.split()}


def translated(word: str, known: Collection[str]) -> str | None:
    return next((ours for ours in _OURS.get(word.lower(), ()) if ours in known), None)


def nearest(word: str, known: Collection[str]) -> str | None:
    """Our word for it, or else the one that it is a slip for. A word with a meaning of its own is no slip."""
    return translated(word, known) or (None if word.lower() in ADVICE else closest(word, known))


def meant(word: str, known: Collection[str]) -> Meant | None:
    return Meant(match, word) if (match := nearest(word, known)) else None
