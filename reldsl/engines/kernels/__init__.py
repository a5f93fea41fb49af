"""The inner loops, compiled by Numba. They take arrays and know nothing of the model.

Importing Numba takes half a second, so a module outside `sequential` imports a kernel only where it calls it.

Modules:

    jit       how a function is compiled, and where its code is kept
    flow      shedding in a network of links
    stores    what storage and flexible load can do in a step, and where that leaves them
    fleet     one step with them, on a network of links
    spells    drawing the outages of a pass
    events    the state of the plant through a pass
    bounds    the stretches of a pass that may lose load
    passes    whole passes, skipping what is safe
    log       one pass as it is, with the steps in which little is to spare
    replay    many variants, from the stretches in which they may differ

For AC networks:

    dc_flow                      the DC power flow from sparse factors
    dual_simplex, dc_shedding    the repair of a dispatch; least-cost, evenly shared shedding by means of it
    dc_screen                    the simulated hours that the last feasible dispatch proves safe
"""
