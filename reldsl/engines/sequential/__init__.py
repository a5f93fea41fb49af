"""Sequential Monte Carlo simulation, on a copper plate or on the DC network, with storage and flexible load.

Each component is a Markov process that starts from its steady state, with exponential up and down times, as in the
component models of Billinton and Allan, Reliability Evaluation of Power Systems. Only the stretches of time that may
be short are looked at. Random numbers are hashes (Steele, Lea and Flood's SplitMix64), so a changed model sees the
same years.

Axes, besides those of `core`:

    pass       one run through the whole clock
    time       a step on one long axis, `pass * stride + step`, which lays a batch's passes end to end
    spell      a range of time in which one variable is not normal
    segment    a range of time in which no variable changes
    loss       a time at which load is lost
    store      each storage, and then each flexible load

Modules:

    engine, capabilities       the questions, and what the data allow
    years, replays             the jobs that add up passes, of whole systems and of one changed component at a time
    history, axis              drawing the spells; the times that they lie on
    simulator                  what the next two have in common
    compiled, records          the losses with no AC branch, by the kernels; the arrays that those work on
    stretches                  what a run keeps, for variants to replay
    fleet_records              the same for storage and flexible load, on any network
    networked                  the losses on an AC network
    stores, network_stores     storage and flexible load there
    unseen, importance         what the years may not show; each component failed and perfect
    spread, chronology         the distribution of yearly loss; times, events and stores
"""
