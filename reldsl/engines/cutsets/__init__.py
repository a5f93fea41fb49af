"""Minimal cut sets: which failures part each load point from every source, whatever the capacities.

Failures that take out the same part of the network are one event. That includes active faults, which trip a whole
protection zone, and stuck breakers. A cut set's probability and frequency follow from the two-state Markov models of
its members, and cut sets combine as if independent. The method and its indices follow Alesaadi et al., Sensitivity
Analysis in Power Systems Reliability Evaluation. Active faults and back-up paths go beyond that paper.

The search holds sets of events as bit masks and tuples. The arrays have these axes:

    event     all failure modes with one effect
    column    an event's frequency, its probability, and its chance of outlasting each switching time
    case      the model as it is, or with one component changed
    sum       the three sums over cut sets that `outcome` finishes

Modules:

    engine, capabilities, notes    the questions, what the data allow, and what the reader is told
    doubts                         where connection alone makes a network look too reliable
    graph, blocks                  the reduced graph, split at its bridges and cut nodes
    modes, event_probabilities     the events, and how likely each is
    search, families               the minimal cut sets of one block, and of each load point
    depth                          how many orders matter, and what may be left
    terms, loads                   probability and frequency, and the totals of a period
    forcing, conditionals          importance, from one deeper search
    table                          the table `cutsets`
"""
