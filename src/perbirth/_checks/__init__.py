"""The third step: findings on series that can be built from. A check changes nothing.

Each is a function from ``Inputs`` to notes, and knows nothing of files or of which row won.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from perbirth._checks import age_patterns, agreement, mix_ups, ranges, years_lost
from perbirth._model.estimates import Inputs, Note

Check = Callable[[Inputs], Iterator[Note]]

# An artifact has no second sources, intervals or digits, and
# `validate` gives the gaps in its sums draw by draw.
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
OF_ANY_SERIES: list[Check] = [
    ranges.women,
    ranges.stillbirths,
    ranges.children,
    ranges.per_birth,
    ranges.severe_fraction,
    ranges.all_deaths,
    age_patterns.fertility,
    age_patterns.population,
    age_patterns.causes,
    age_patterns.gaps_filled_with_zero,
    mix_ups.dalys_as_ylds,
    mix_ups.swapped_ylds,
    mix_ups.misaligned_draws,
]


def check(inputs: Inputs, checks: Sequence[Check] = (*_OF_EXTRACTS, *OF_ANY_SERIES)) -> list[Note]:
    with np.errstate(all="ignore"):  # x / 0 is NaN or infinite, which passes every test
        return [note for one in checks for note in one(inputs)]
