"""Rare outages that lose much load: found from the network's graph, drawn on purpose, and weighed.

Plain Monte Carlo can stop before it has seen one, with a small error round a wrong value. So the minimal cuts of the
graph are listed first. The buses on one side of a cut are a pocket, which is short once enough of its plant and of the
circuits into it are out. A small capacity outage table for each pocket gives the probability of that, and lets states
be drawn given that it happens. Sampling mixes such draws into its own. A method that cannot do so takes a pilot sample
of them, to learn what its error must hold.

Axes, besides those of `core` and `network`:

    node, bundle    buses that nothing can part, and the edges in parallel between two nodes
    pocket          a set of buses, or a set of outages that overloads a line
    member          a variable whose outage takes MW from a pocket
    point           a position on a pocket's lattice of MW lost

Modules:

    small_cuts    the cuts of a graph
    pockets       the pockets that are worth a table
    overloads     outage sets that shed load because of how flows divide
    shortages     draws of states in which a pocket is short, and their density
    known_risk    the pilot sample, and the part of it that a run may have missed
"""
