"""The inner loops, compiled by Numba. They take arrays and know nothing of the model.

Importing Numba takes half a second, so a module outside `sequential` imports a kernel only where it calls it.

Modules:

    jit    how a function is compiled, and where its code is kept
"""
