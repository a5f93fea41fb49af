"""`plan`: which candidates to build, for the least risk within a budget or the least cost within a standard.

Candidates interact, so a plan is judged only by evaluating it whole. A model fitted to the plans evaluated so far lets
CP-SAT propose the next. Where few enough plans are left, each is then evaluated or ruled out by a bound, which proves
the best. A choice of candidates is a whole number with one bit for each.

Axes:

    plan         a choice of candidates
    candidate    as in `Planning.candidates`
    figure       an index that the goal names

Modules:

    problem      candidates, the goal, and which plans are allowed
    appraisal    a plan's figures from an engine, under common random numbers
    monotony     which candidates can never make an index worse
    surrogate    the fitted model, and CP-SAT's proposals from it
    search       greedy starts, proposals and the proof
    request      the run, and the winner confirmed on fresh random numbers
    tables       what is chosen, each candidate alone, and the curve of risk against spending
"""
