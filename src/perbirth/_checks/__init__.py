"""The third step: findings on series that can be built from. A check changes nothing.

Each is a function from ``Inputs`` to notes, and knows nothing of files or of which row won.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from perbirth._checks import agreement, ranges, years_lost
from perbirth._model.estimates import Inputs, Note

Check = Callable[[Inputs], Iterator[Note]]

# An artifact has no second sources, and `validate` gives the gaps in its sums draw by draw.
_OF_EXTRACTS: list[Check] = [
    agreement.population,
    agreement.live_births,
    agreement.subcauses,
    agreement.sequelae,
    agreement.releases,
    years_lost.years_per_death,
]
OF_ANY_SERIES: list[Check] = [
    ranges.women,
    ranges.stillbirths,
    ranges.children,
    ranges.per_birth,
    ranges.severe_fraction,
    ranges.all_deaths,
]


def check(inputs: Inputs, checks: Sequence[Check] = (*_OF_EXTRACTS, *OF_ANY_SERIES)) -> list[Note]:
    with np.errstate(all="ignore"):  # x / 0 is NaN or infinite, which passes every test
        return [note for one in checks for note in one(inputs)]
