"""`reldsl repl`, and `reldsl` alone."""

import argparse
import io
import sys
from collections.abc import Iterator

from reldsl.engines.runtime import Runtime
from reldsl.repl.desk import Desk
from reldsl.repl.entries import Entry, Splitter


def _piped_entries() -> Iterator[Entry]:
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace", newline=None)
    splitter = Splitter()
    for line in sys.stdin or ():
        yield from splitter.push(line.removesuffix("\n"))
    yield from splitter.flush()


def main(arguments: argparse.Namespace) -> int:
    interactive = bool(sys.stdin) and sys.stdin.isatty() and sys.stdout.isatty()
    runtime = Runtime(workers=arguments.workers, scheduler=arguments.scheduler, checkpoint=arguments.checkpoint)
    desk = Desk(runtime, interactive)
    if interactive:
        from reldsl.repl import prompt

        print(prompt.greeting())
    if arguments.file and not desk.open(arguments.file):
        return 2
    if interactive:
        prompt.converse(desk)
        return 0
    for entry in _piped_entries():
        if not desk.take(entry):
            return 130
        if desk.finished:
            break
    desk.drop_waiting()
    return desk.status
