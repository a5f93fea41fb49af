"""The tolerances that several modules share. One that only its own module needs is at the top of that module."""

# MW. Load is lost when supply is below it by more than this, so that 185 MW of load on 185 MW is served.
ROUNDING_NOISE = 1e-6
# MW by which a flow may pass its limit, or an island miss its balance. It is too small to count as a loss.
FLOW_NOISE = 1e-7
# A share of a figure. Figures that differ by less are the same sum, taken in another order.
RELATIVE_NOISE = 1e-9
# A share of the terms of a difference. Where they cancel, no more than this is left, and it stands for zero.
CANCELLATION_NOISE = 1e-12
# Steps, hours or days by which a whole number may be missed, as in 0.3 / 0.1, and still be taken as whole.
WHOLE_NOISE = 1e-9
# The least divisor, in any unit. It turns 0 / 0 into 0, and is too small to change any other ratio.
TINY = 1e-30
# Decimal places to which MW, hours and shift factors are rounded, so that equal values compare and print as equal.
DECIMALS = 9
# Significant digits that decide a ranking, so that rounding does not break ties.
RANKED_DIGITS = 9
