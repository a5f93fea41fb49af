"""Radial feeders: every failure is a fault, cleared by a breaker or fuse and isolated only where there is a switch.

It is the first-order failure mode and effect analysis of Billinton and Allan, Reliability Evaluation of Power Systems,
with the indices of IEEE 1366. Buses that no switchgear parts form a zone, and all faults in a zone act alike. Zones are
numbered depth first, so that all beyond a switch is one range of numbers. The effect of a fault is then a few ranges,
each with the hours until it is served again, and no fault needs a search of the network.

Axes:

    zone     buses that no breaker, switch or fuse parts
    point    a bus with load or customers
    part     a component whose fault is counted
    outcome  one way in which a site's faults are cleared
    case     one way in which a group of zones may then fare
    step     a range of zones that one site's faults interrupt, with its chance and its hours
    field    one of the four `Effects` of a failure
    pair     a part with one step of its site

Modules:

    engine, capabilities, notes    the questions, what the data allow, and what the reader is told
    zones, ties                    the tree of zones, and the ways into it through open points
    restoration                    who is interrupted by a fault, and until when
    pickup                         what the ties take over, nearest zones first
    stranded, transfer             where ratings limit that, the choice that saves most
    cases, faults, sums            from steps to rates and hours, by zone and by component, and on to totals
"""
