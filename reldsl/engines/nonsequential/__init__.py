"""Composite adequacy over steady states: non-sequential Monte Carlo sampling, and state enumeration.

Both solve states on the DC network, and take frequencies from each state's Markov departure rate. Enumeration adds
true probabilities up to some order of outage, and bounds the rest. Sampling uses importance sampling, and a control
variate: the same system as a copper plate, whose mean the capacity outage table gives exactly. The sum over distinct
states, the tables by order and cause, and `marginal` follow Abbasghorbani, Prioritization of Transmission Network
Components Based on their Failure Impact on Reliability of Composite Power Systems.

Axes, besides those of `core`:

    row, draw    one state of the system; states are [row, variable]
    loss         a row that loses load
    record       a solved state that is kept, to be reweighed
    moment       a distinct condition of load and weather
    key          a component whose importance is asked for
    power        the sum of some losses, and then the sum of their squares

Modules:

    sampling, enumeration, distinct    the three engines
    capabilities                       what the data allow
    proposal, draws                    how states are drawn; the job that solves and weighs them
    control_variate                    the copper plate, state by state and in the mean
    sampled_importance                 every component's importance from one set of draws
    state_sum                          the jobs that solve listed states at every load level
    records, by_state                  solved states for other outage rates; their sums with one component held
    breakdown                          where the energy is lost
"""
