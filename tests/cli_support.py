"""Running the command line inside the test's own process, which is quicker than starting one."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

from reldsl.cli import main

# Both units are needed for the 15 MW, so lolp = 1 - 0.9 x 0.8 = 0.28, and
# edns = 0.26 x 5 MW + 0.02 x 15 MW = 1.6 MW.
TWO_UNITS = """\
let peak = 15 MW
unit A: capacity 10 MW, for 0.1
unit B: capacity 10 MW, for 0.2
demand: peak peak
"""


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def cli(*arguments, stdin=""):
    data = stdin.encode() if isinstance(stdin, str) else stdin
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", newline="\n", write_through=True) for _ in range(2))
    with (
        redirect_stdout(out),
        redirect_stderr(err),
        mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(data))),
    ):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return path
