"""The defaults of a validation, apart from it so that ``--help`` can show them quickly."""

DEFAULT_SIMULANTS = 2_000_000
FALSE_ALARM_RATE = 0.001
