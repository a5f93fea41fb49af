"""The `reldsl` command. A subcommand's module loads only when it is used."""

import argparse
import io
import os
import sys
from importlib import import_module
from pathlib import Path

from reldsl import __version__


def _positive(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise argparse.ArgumentTypeError("must be a whole number from 1 to 1024")
    return int(text)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError("write it as NAME=VALUE, for example peak=3000MW")
    return name.strip(), value.strip()


def _add_script(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, help="the study, a .rel script")
    command.add_argument(
        "--set", type=_assignment, action="append", default=[], metavar="NAME=VALUE", help="override a `let`"
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="reldsl", description="Power-system reliability studies.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"reldsl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    run = commands.add_parser("run", help="run a study", allow_abbrev=False)
    _add_script(run)
    run.add_argument("--format", choices=("text", "json"), default="text")
    run.add_argument("--all", action="store_true", help="show every row and column")
    run.add_argument("--timing", action="store_true", help="add each analysis's seconds")
    run.add_argument("--workers", type=_positive, metavar="N", help="processes (default: every core, for long runs)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run the batches on this Dask cluster")
    run.add_argument("--checkpoint", type=Path, metavar="FOLDER", help="save progress here, and resume from it")

    _add_script(commands.add_parser("check", help="find a study's mistakes without running it", allow_abbrev=False))
    return parser


def main(argv: list[str] | None = None) -> int:
    # The matrices are small: BLAS threads would cost start-up time and compete with the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        status: int = import_module(f"reldsl.commands.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
