"""The table of statements. It drives line joining, hints, options, help, completion, colours and report headings."""

from typing import NamedTuple

from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.kinds import KINDS


class Verb(NamedTuple):
    """`forms` are what follows the verb: keywords in lower case, what the user fills in in capitals, `a|b` for a
    choice, and brackets round what may be left out. Completion follows the first. An analysis has a `heading`.
    """

    forms: tuple[str, ...]
    meaning: str
    example: str
    heading: str = ""
    options: tuple[str, ...] = ()


STUDY_PARTS = ("title", "question", "text", "source", "answer")
_BORROWS = " It uses the method of the latest `assess`, or of the one that `using` names."
_SCOPE = " [for PLACE] [using RESULT] [as NAME]"
VERBS = {
    "let": Verb(("NAME = VALUE",), "Names a value. `reldsl run --set NAME=VALUE` overrides it.", "let peak = 185 MW"),
    "include": Verb(("SCRIPT",), "Reads another script, or a built-in system.", 'include "other.rel"'),
    "import": Verb(
        ("KINDS from TABLE", "FORMAT FILE"),
        "Declares a thing for each row of a table, or reads another program's model.",
        'import units from "units.csv"',
    ),
    "set": Verb(
        ("SELECTORS: PROPERTY VALUE, ...", "KINDS from TABLE"),
        "Changes the model. New failure data keep the repair time; a new repair time keeps the failure rate.",
        "set unit G1: for 0",
    ),
    "scale": Verb(
        ("SELECTORS: PROPERTY FACTOR, ...",),
        "Multiplies properties by a factor. With a sign, as in +10% or -10%, it changes them by so much.",
        "scale lines: rating 80%",
    ),
    "remove": Verb(("SELECTORS",), "Takes things out of the model, with whatever stands at or in them.", "remove [L9]"),
    "scenario": Verb(
        ("NAME { ... }",), "Changes made inside the braces end at the closing one.", 'scenario "no wind" {'
    ),
    "sweep": Verb(
        ("PROPERTY of SELECTORS [over VALUES] [from A to B step S] { ... }",),
        "Runs the block for each value `over` a list or `from` a range, and puts the results into one table.",
        "sweep peak of demand over [170 MW, 185 MW] {",
    ),
    "for": Verb(
        ("each NAME in SELECTORS { ... }",),
        "Runs the block for each thing selected, and puts the results into one table, with their changes from the base."
        " In the block NAME is a selector and a name, and NAME.PROPERTY is a value.",
        "for each u in units where capacity >= 40 MW {",
    ),
    "candidate": Verb(
        ("NAME: cost MONEY { ... }",),
        "Holds declarations and changes that only `plan` applies. In a `for each` there is one for each thing.",
        "candidate Tie: cost 2 M$ {",
        options=("cost", "requires", "excludes"),
    ),
    "assess": Verb(
        ("SUBJECT [by METHOD] [of SELECTORS] [as NAME]",),
        "Gives every index that the method and the data allow, for one of the subjects below. "
        "`security` takes out every set of up to `order` units and branches, or those that `of` selects.",
        "assess composite by sampling as base: cov 1%",
        "Assessment",
    ),
    "dispatch": Verb(
        ("[as NAME]",),
        "Outputs, flows and curtailment of one state, at least cost.",
        "dispatch: outages [L1]",
        "Dispatch",
        ("outages", "level", "step"),
    ),
    "rank": Verb(
        ("generators by gsf from area AREA [using RESULT] [as NAME]",),
        "Ranks the generator buses outside an area by their effect on its boundary lines. "
        "To rank lines or any other components, see `help importance`.",
        "rank generators by gsf from area SA",
        "Ranking of generators",
        ("validate",),
    ),
    "importance": Verb(
        ("MEASURES on INDICES [of SELECTORS]" + _SCOPE,),
        f"Ranks components.{_BORROWS} Lines need `assess composite` or `assess supply`.",
        "importance birnbaum on lole of units",
        "Importance of components",
    ),
    "sensitivity": Verb(
        ("of INDICES to PROPERTY of SELECTORS" + _SCOPE,),
        "The relative change of each index over that of the property, for each selector." + _BORROWS,
        "sensitivity of eens to mttr of lines, units",
        "Sensitivity",
        ("change",),
    ),
    "credit": Verb(
        ("elcc|efc of SELECTORS on INDEX" + _SCOPE,),
        "elcc is the load that a resource lets the system add at the same risk; "
        "efc is the perfect unit that does as well." + _BORROWS,
        "credit elcc of unit G1 on eens",
        "Capacity credit",
    ),
    "find": Verb(
        ("peak|firm where INDEX = VALUE" + _SCOPE,),
        "The peak load that meets a target, or the firm capacity that is missing." + _BORROWS,
        "find peak where lole_days = 0.1 d/yr",
        "Meeting a target",
    ),
    "plan": Verb(
        ("minimise|minimize INDEX [where STANDARDS]" + _SCOPE,),
        "Chooses the candidates that give the least of an index for a `budget`, "
        "or the least `cost` that meets standards such as `lole <= 1 h/yr`." + _BORROWS,
        "plan minimise eens: budget 35 M$",
        "Plan",
        ("budget", "evaluations"),
    ),
    "print": Verb(
        ("VALUE, ...",),
        "Shows text and values on one line. RESULT.INDEX and RESULT.ROW.COLUMN are values, and keep their errors.",
        'print "Saved", (base.eens - better.eens)',
    ),
    "expect": Verb(
        ("FIGURE COMPARISON VALUE [within MARGIN] [as NAME]",),
        "Holds INDEX, RESULT.INDEX, RESULT.ROW.COLUMN, a named value or (arithmetic) to a target by <=, >=, <, > or =."
        " A failure exits with 1.",
        "expect lole <= 3 h/yr",
    ),
    "study": Verb(
        ("|".join(STUDY_PARTS) + " TEXT, ...",),
        "Gives the report its title, its question, a paragraph of text or a source of data. Quoted pieces are joined by"
        " spaces. `study answer` takes names of results above it, whose findings then lead the report.",
        'study question "Is there enough plant for next winter?"',
    ),
}
STATEMENT_WORDS = (*KINDS, "generator", *VERBS)
# `assess security` has no totals, so it is not in the table of methods.
SECURITY_OPTIONS = ("order", "level")
SECURITY_FIGURES = {"failing": "", "worst": "MW", "overloading": ""}
# The words that mean a figure of a result, wherever one could be meant.
FIGURES = (
    *BY_ANY_NAME,
    *("cost", "curtailed", "elcc", "efc", "peak", "firm", "unexplored", "rank_correlation"),
    *("nameplate", "share", "boundary_lines"),
    *SECURITY_FIGURES,
)


def head_of(verb: str) -> tuple[list[str], list[str], int]:
    """Its keywords in order; what follows the verb and each keyword; and how many of the keywords must be there."""
    keywords, slots, required, optional = [], [""], 0, False
    for word in VERBS[verb].forms[0].partition(":")[0].split():
        optional, word = optional or word[0] == "[", word.strip("[]")
        if word.isalpha() and word.islower():
            keywords.append(word)
            slots.append("")
            required += not optional
        else:
            slots[-1] = slots[-1] or word
    return keywords, slots, required


# The importance measures. I is an index; I0 and I1 are that with the component failed and perfect.
MEASURES = {
    "birnbaum": "I0 - I1: how much the index differs between failed and perfect",
    "raw": "I0 / I: risk achievement worth",
    "rrw": "I / I1: risk reduction worth",
    "criticality": "(I - I1) / I: the share of the index that a perfect component would remove",
    "marginal": "dI / d(failure rate in /yr), at a fixed repair time",
}
