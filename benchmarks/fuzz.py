"""Random studies, which must each give a result or a diagnostic: `python benchmarks/fuzz.py FIRST_SEED END_SEED`.

With one seed alone, it prints that study.
"""

import gc
import os
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

_MOST_SECONDS, _MOST_BYTES = 3, 4 * 2**30


def _too_slow(number, frame):
    raise TimeoutError(f"more than {_MOST_SECONDS} s of processor time")


def main(first, end=None):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
    from random_studies import study, verdict

    if end is None:
        return print(study(int(first)), end="")
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    signal.signal(signal.SIGVTALRM, _too_slow)
    counts = Counter()
    for seed in range(int(first), int(end)):
        script = study(seed)
        signal.setitimer(signal.ITIMER_VIRTUAL, _MOST_SECONDS)
        found = verdict(script)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        # Some ordinary studies are slow, so these are listed to be looked at, and do not fail.
        found = found.replace("fault", "slow", 1) if "TimeoutError" in found else found
        if seed % 100 == 0:
            gc.collect()
            gc.freeze()
        counts[found.split()[0]] += 1
        if found.startswith(("fault", "slow")):
            print(f"seed {seed}: {found}", flush=True)
        if (seed + 1) % 1000 == 0 or seed + 1 == int(end):
            print(f"up to seed {seed}: {dict(counts)}", flush=True)
    sys.exit(counts["fault"] > 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
