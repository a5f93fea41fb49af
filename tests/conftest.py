import signal

from hypothesis import HealthCheck, Phase, settings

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
