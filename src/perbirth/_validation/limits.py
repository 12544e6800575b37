"""The defaults of a validation, apart from it so that ``--help`` can show them quickly."""

DEFAULT_SIMULANTS = 2_000_000
FALSE_ALARM_RATE = 0.001
MOST_SIMULANTS = 10_000_000_000  # minutes of work; more is likelier a slip of the finger
LONG_RUN = 20_000_000  # simulants from which progress is shown
