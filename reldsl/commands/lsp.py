"""`reldsl lsp`."""

import argparse
import os
import signal
import sys
from contextlib import redirect_stdout

from reldsl.base import interruption
from reldsl.lsp.server import Server


def main(arguments: argparse.Namespace) -> int:
    # There is nothing to save, and an orderly end would wait for the thread that reads standard input.
    for number in interruption.ENDING:
        signal.signal(number, signal.SIG_DFL)
    # pygls closes what it writes to.
    protocol = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # A library that printed would break the protocol.
    with redirect_stdout(sys.stderr):
        Server(sys.stdin.buffer).serve(protocol)
    return 0
