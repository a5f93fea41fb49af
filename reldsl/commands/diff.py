"""`reldsl diff`."""

import argparse
import sys

from reldsl.base.diagnostics import Mistake
from reldsl.output.diff import compare
from reldsl.output.saved import read_saved
from reldsl.output.terminal import show, show_diagnostics


def main(arguments: argparse.Namespace) -> int:
    try:
        old, new = read_saved(arguments.old), read_saved(arguments.new)
    except Mistake as mistake:
        show_diagnostics([mistake.diagnostic])
        return 2
    difference = compare(old, new, arguments.all)
    show(difference.lines(), sys.stdout)
    return 1 if difference.real else 0
