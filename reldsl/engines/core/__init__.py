"""What all engines share: their interface, the random variables of a system, and estimates with errors.

Each component is an independent Markov model with a few states, as in Billinton and Allan, Reliability Evaluation
of Power Systems. An engine adds up totals over the states that lose load, and every index follows from those. A
Monte Carlo engine deals its draws into 64 independent groups, whose spread gives the standard error.

Axes, here and in every engine:

    step          a time step of the period
    forecast      one of the load's forecast errors
    variable      a component that can fail, or a resource with states; a state of the system is [variable]
    state number  any state of any variable, numbered through all variables
    source        a unit, or a branch of a farm
    place         of a timeline, a bus; of a scope or of totals, the system, a bus or an area
    total         along `HOURLY`, `STEADY_STATE` or `SIMULATED` of `model.totals`
    group         one of the independent groups of draws
    error row     the estimate, and then the estimate moved by each piece of its error; see `Totals`

Modules:

    engine, capabilities, coverage    what an engine answers, can give, and does with each aspect of a study
    requirements, network_notes       checks and notes that several methods share
    variables, plant, load_levels     what is random, what a state leaves of the plant, and the distinct loads
    scope, bus_means                  from load shed at buses to the totals of places
    totals, estimates, stopping       totals with their errors, and when a run has done enough
    slopes, figures                   slopes in a failure rate; totals into figures and columns
"""
