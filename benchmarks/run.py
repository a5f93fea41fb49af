"""Runs the benchmarks and prints their figures: `python benchmarks/run.py [NAME...]`."""

import os
import sys
from importlib import import_module
from pathlib import Path


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    for name in sys.argv[1:] or known:
        print(f"\n## {name}\n\n| what | measured | target |\n|---|---|---|")
        for row in import_module(f"bench_{name}").run():
            verdict = "" if row.met is None else ": met" if row.met else ": **missed**"
            print(f"| {row.what} | {row.measured} | {row.target}{verdict} |", flush=True)


if __name__ == "__main__":
    main()
