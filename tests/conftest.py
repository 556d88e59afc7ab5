import signal

from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

# A shell starts background jobs with Ctrl-C ignored, and the tests of it would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)
