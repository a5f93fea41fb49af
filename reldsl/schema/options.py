"""The options of analyses and of imports."""

from reldsl.base import limits
from reldsl.schema.properties import NOT_NEGATIVE, PROPERTIES, TABLE, Property, Range, number
from reldsl.schema.quantities import MONEY, RATIO

OPTIONS = {
    option.name: option
    for option in (
        Property("order", (), "most components out at once", "whole", range=Range(0, 1000)),
        Property("samples", (), "most states to draw", "whole", range=Range(2, 1e12)),
        Property("years", (), "most years to simulate", "whole", range=Range(1, 1e10)),
        number("cov", (), RATIO, Range(0, 1, above_low=True), "stop when `eens` has this relative standard error"),
        Property("seed", (), "fixes the random numbers", "whole", range=Range(0, 1e15), default=1),
        Property("estimator", (), "`distinct` adds up distinct states", "choice", choices=("unbiased", "distinct")),
        Property("show", (), "the indices and tables to print, in place of the usual ones", "names", refers="index"),
        Property("outages", (), "components that are out", "names", refers="component"),
        number("level", (), RATIO, NOT_NEGATIVE, "load, as a share of each bus's peak", default="100%"),
        Property(
            "step",
            (),
            "the time step to take loads, outputs and limits from; the first is 1",
            "whole",
            range=Range(1, limits.TIME_STEPS),
        ),
        Property("validate", (), "add equation 6 from composite runs", "flag", default="no"),
        number("change", (), RATIO, Range(-1, 1e6, nonzero=True), "relative change of the property", default="-10%"),
        number("cost", (), MONEY, NOT_NEGATIVE, "what it costs to build", usual_unit="M$"),
        Property("requires", (), "candidates that must be built with it", "names", refers="candidate"),
        Property("excludes", (), "candidates that cannot be built with it", "names", refers="candidate"),
        number("budget", (), MONEY, NOT_NEGATIVE, "most that a plan may cost", default="unlimited", usual_unit="M$"),
        Property(
            "evaluations", (), "most plans to evaluate", "whole", range=Range(1, 1e6), default="by the size of the work"
        ),
    )
}

# The tables that an assessment can have, the most telling first.
ASSESSMENT_TABLES = (
    *("feeders", "buses", "culprits", "cutsets", "contributions", "limits", "copt", "years", "worst_events", "areas"),
    *("stores", "months", "events", "causes", "orders", "contingencies", "yearly_loss", "risk_by_time", "convergence"),
)
OF_ANY_TABLE = ("sheet", "decimal", "encoding", "rows")
OF_PROFILE_TABLES = ("timestamps", "measured_in", "step", "time_zone", "date_order", "leap_day", "fill_gaps")
IMPORT_OPTIONS = {
    option.name: option
    for option in (
        Property("columns", (), "`[theirs: ours]` names a table's columns; `ignore` passes one over", "mapping"),
        *(PROPERTIES["profile"][name] for name in (*OF_ANY_TABLE, *OF_PROFILE_TABLES)),
        Property("ratings", (), "which of a case's sets of ratings to use", "whole", range=Range(1, 12), default=1),
        Property(
            "offline_units",
            (),
            "`keep` imports the units that are switched off in a case",
            "choice",
            default="drop",
            choices=("drop", "keep"),
        ),
        Property(
            "switches",
            (),
            "`keep` makes components of the switches at the ends of branches, and a source of each external grid",
            "choice",
            default="drop",
            choices=("drop", "keep"),
        ),
        Property("version", (), "of a RAW file that states none, or the wrong one", "whole", range=Range(29, 35)),
    )
}

ALL_PROPERTY_NAMES = frozenset(prop.name for prop in TABLE) | frozenset(OPTIONS) | frozenset(IMPORT_OPTIONS)
