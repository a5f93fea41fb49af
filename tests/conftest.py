import signal

from hypothesis import HealthCheck, Phase, settings

import reldsl
from reldsl.output import progress

# On a busy machine, lines of progress would get among the messages that tests compare.
progress._LINE_AFTER_SECONDS = 3600

# A shell ignores Ctrl-C in what it starts in the background, and the tests of Ctrl-C would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Shrinking a failing network takes many minutes: ask for it with `--hypothesis-profile shrinking`.
settings.register_profile(
    "shrinking",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("seeded", settings.get_profile("shrinking"), phases=[Phase.explicit, Phase.generate])
settings.load_profile("seeded")


def pytest_configure(config):
    """Compiles the kernels once, before any test can be told that they are being compiled."""
    if not hasattr(config, "workerinput"):
        reldsl.run_text(
            "bus 1: load 5 MW\nbus 2\nlink T from 1 to 2: rating 4 MW\nunit G at 2: capacity 9 MW, for 0.1, mttr 5 h\n"
            "assess composite by simulation: years 2\nimportance birnbaum on eens\n"
            "line L from 1 to 2: x 0.1 pu, rating 1 MW\nassess composite by simulation: years 2\n"
        )
