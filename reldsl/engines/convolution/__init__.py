"""Exact generation adequacy on a copper plate, from the capacity outage table.

Independent blocks of plant are convolved one by one, and the table is held against the load of every time step.
Each probability carries its Markov transition rates, so the same pass gives frequency and duration. The method is
that of Billinton and Allan, Reliability Evaluation of Power Systems. Farms of branches and centrals, and their
importance, follow Niu et al., Reliability importance of renewable energy sources to overall generating systems.

Axes:

    weight    a probability, that times a net rate, and that times a departure rate; see `algebra`
    outage    a point of the table's lattice of MW; the table is [weight, outage]
    state     one state of a block, or a joint state of the blocks beside the table
    entry     the profile that some MW follow; entry 0 is constant
    total     along `Rows.names`; a kernel is [total, outage] or [total, state]

Modules:

    engine, capabilities    the questions, and what the data allow
    calculation             one system, across its windows of maintenance
    blocks, tree            independent blocks, and the exact distribution within each
    layout                  which blocks go on the lattice, and its step
    stepwise                a rounded table for each step, where too many blocks follow profiles
    chain, algebra          the convolution, forwards and backwards, and its arithmetic
    evaluation              the table against the load
    tier_weights, days      what is measured: cost, some buses' part, days
    outage_table            the table for people to read
"""
