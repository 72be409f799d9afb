"""Default arguments, which the commands' help shows without importing the analyses."""

DEFAULT_WALK_METRES = 250
DEFAULT_WINDOW = "07:00-19:00"
DEFAULT_LONGEST_EMPTY_RUN_MINUTES = 30
DEFAULT_DISPATCH_SECONDS = 10
DEFAULT_SIMULATED_DAYS = 1000
