"""`reldsl diff`."""

import argparse
import sys

from reldsl.output.diff import compare
from reldsl.output.saved import read_saved
from reldsl.output.terminal import show


def main(arguments: argparse.Namespace) -> int:
    difference = compare(read_saved(arguments.old), read_saved(arguments.new), arguments.all)
    show(difference.lines(), sys.stdout)
    return 1 if difference.real else 0
