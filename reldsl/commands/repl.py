"""`reldsl repl`, and `reldsl` alone."""

import argparse
import codecs
import sys
from collections.abc import Iterator

from reldsl.base import interruption
from reldsl.base.decoding import NotText, decode
from reldsl.base.refusal import Refusal
from reldsl.engines.execution.checkpoint import check_folder
from reldsl.engines.execution.runtime import Runtime
from reldsl.repl.controller import Controller
from reldsl.repl.entries import Splitter


def _piped_lines() -> Iterator[str]:
    """Each as soon as it comes, so that another program can converse through pipes."""
    for chunk in sys.stdin.buffer if sys.stdin else ():
        # UTF-16 cannot be cut at the byte of a line end.
        content = chunk + sys.stdin.buffer.read() if b"\0" in chunk or chunk[:2] == codecs.BOM_UTF16_LE else chunk
        try:
            yield from decode(content).removesuffix("\n").split("\n")
        except NotText as error:
            raise Refusal(f"the input {error}") from None


def main(arguments: argparse.Namespace) -> int:
    interactive = bool(sys.stdin) and sys.stdin.isatty() and sys.stdout.isatty()
    runtime = Runtime(workers=arguments.workers, scheduler=arguments.scheduler, checkpoint=arguments.checkpoint)
    if arguments.checkpoint:
        check_folder(arguments.checkpoint)
    controller = Controller(runtime, interactive)
    if interactive:
        from reldsl.repl import prompt

        print(prompt.greeting())
    if arguments.file and not controller.open(arguments.file):
        return 2
    if interactive:
        prompt.converse(controller)
        return 0
    for entry in Splitter().entries(_piped_lines()):
        if not controller.take(entry):
            return interruption.exit_status()
        if controller.finished:
            break
    controller.drop_waiting()
    return controller.status
