"""`reldsl help`."""

import argparse
import sys

from reldsl.base.refusal import Refusal
from reldsl.output.terminal import show, width_of
from reldsl.repl.topics import help_lines, nearest_topic


def main(arguments: argparse.Namespace) -> int:
    topic = " ".join(arguments.topic)
    lines = help_lines(topic, width_of(sys.stdout))
    if not lines:
        raise Refusal(f"there is no help on {topic}", nearest_topic(topic))
    show(lines, sys.stdout)
    return 0
