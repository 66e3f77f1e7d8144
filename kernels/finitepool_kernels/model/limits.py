"""The largest problems that the kernels take on. Each lies well above real use."""

MAX_CUSTOMERS = 20_000  # k, and m
MAX_SERVERS = 10_000
MAX_WITH_RULES = 1_000  # k + m, for state-dependent service
MAX_DIGITS = 10_000
MAX_TIME_DIGITS = 300
MAX_ORDER = 1_000  # of a factorial moment
MAX_NODES = 1_000_000  # on one line of inversion
