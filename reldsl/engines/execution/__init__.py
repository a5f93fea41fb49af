"""Where numbered batches of work run, and how their progress is saved. None of it changes a result.

A Monte Carlo run or an enumeration is cut into batches. Each depends on its number alone, and they are folded in
order, so one core, many cores, a Dask cluster and a resumed run all give the same digits.

A tally is a dictionary of arrays, whose axes are the job's own: see `Sampler`, `StateSum` and `Years`. A checkpoint
holds each as `tally_NAME`, so their names and axes must stay as they were released.

Modules:

    runtime       the user's choice of workers, cluster and checkpoint folder; progress
    job           `Job`, and one batch in this process
    batches       the loop that folds a job's batches
    workers       batches in worker processes
    cluster       batches on Dask
    checkpoint    a tally on disk
    released      the checkpoints of release 0.1.0
    compiling     the word that a first run is compiling
    identity      the hash that a checkpoint is filed under
"""
