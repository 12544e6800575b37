"""Checks on one location's series, once they are chosen and converted. A check changes nothing.

Each check is a function from ``Inputs`` to notes, and knows nothing of files or of which row won.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from perbirth._checks import age_patterns, agreement, mix_ups, ranges, years_lost
from perbirth._model.estimates import Inputs, Note

Check = Callable[[Inputs], Iterator[Note]]

# Only a build runs these. An artifact keeps no second sources, intervals or digits, and `validate`
# has its own check that parts add up, draw by draw.
_OF_EXTRACTS: list[Check] = [
    agreement.population,
    agreement.live_births,
    agreement.subcauses,
    agreement.sequelae,
    agreement.releases,
    years_lost.years_per_death,
    mix_ups.on_a_bound,
    mix_ups.rounding,
]
# A build runs these on the series as the setting calibration leaves them.
OF_RESULT: list[Check] = [ranges.per_birth, ranges.all_deaths]
# A build runs these on the series as they are given, and `validate` runs them and those above.
OF_ANY_SERIES: list[Check] = [
    ranges.women,
    ranges.stillbirths,
    ranges.children,
    ranges.severe_fraction,
    age_patterns.fertility,
    age_patterns.population,
    age_patterns.causes,
    age_patterns.events_without_births,
    age_patterns.gaps_filled_with_zero,
    mix_ups.dalys_as_ylds,
    mix_ups.swapped_ylds,
    mix_ups.misaligned_draws,
]


def check(inputs: Inputs, checks: Sequence[Check] = (*_OF_EXTRACTS, *OF_ANY_SERIES)) -> list[Note]:
    """Return the notes of the checks, in their order."""
    # A division by zero gives NaN or infinity, which the checks let pass.
    with np.errstate(all="ignore"):
        return [note for run_check in checks for note in run_check(inputs)]
