"""The DC power flow, least-cost curtailment and economic dispatch, for many states at once.

The susceptance matrix is factorised once. It gives the PTDFs (power transfer distribution factors), and branch
outages are low-rank corrections to it: the LODF (line outage distribution factor) formula. Wood and Wollenberg,
Power Generation, Operation and Control, is a textbook for both. Load is shed by priority wherever some dispatch
serves the rest. Only the other states go to a linear program, which holds just the limits that matter.

Axes:

    state, row    one case to solve; it comes first
    bus, edge     as in `System`
    node, branch  buses joined by closed breakers and switches, and the edges that are left between them
    steerable     a link or a phase shifter, whose flow can be pushed round its loops
    topology      a set of branches that are out
    block         a bus's curtailable or firm load; see `Priority`
    variable      in a linear program, one of its unknowns; in `states`, a random variable

Modules:

    states                      from states of the random variables to the MW that each bus loses
    links                       the same by maximum flows, where there is no AC branch
    grid, topologies            the intact network; outages, islands, PTDFs and LODFs
    curtailment                 the steps below, in order
    repair                      for large studies, the compiled solver in `kernels.dc_shedding`; the rest back it up
    merit_order                 shedding by priority, a lower bound on the cost
    feasible_dispatch           a search for a dispatch that achieves it
    shedding_program, solver    the linear program, and its checked solution
    reuse, ties                 one solution's prices for other states; the fairest of equal optima
    culprits, suspects          which outages cause a loss; the sample of a run's losses that is blamed
    limits, binding             ratings through time and interfaces; which of them bind
    dispatch                    economic dispatch of one state
"""
