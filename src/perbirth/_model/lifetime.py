"""YLDs per case that belong to the case: fistula and infertility, moved to the age of onset.

GBD counts a long-term YLD at the age when it is lived. Here the year's stock of them is shared out
over the year's new cases, by how long each would last. The method is perbirth's own.
"""

from dataclasses import replace
from functools import partial

from perbirth._model import gbd
from perbirth._model.declaration import Cause, Lifetime
from perbirth._model.formulas import (
    PER_WOMAN_YEAR,
    YLDS_A_YEAR,
    YLDS_PER_CASE,
    ZERO,
    Constant,
    Extracted,
    Function,
    Key,
    Named,
    Term,
    apply,
)
from perbirth._model.gbd import YLDS, Series

C370 = gbd.cause(
    370,
    "Maternal obstructed labor and uterine rupture",
    "Maternal obstructed labour and uterine rupture",
)
YLDS_PAST_54 = Series(YLDS, C370, older=True)
INFERTILITY = Series(YLDS, gbd.sequela(675, "infertility from sepsis"))
_lifetime_key = partial(Key, setting="lifetime_ylds", since=2)


def _with_lifetime(
    cause: Cause, rates: tuple[Key, ...], long: Term, years: Term, later: Term = ZERO
) -> Cause:
    """Return a cause with its keys for acute and lifetime YLDs per case.

    ``long`` is the long-term YLD rate, ``years`` how long a new case would last, and ``later``
    the YLDs a year past 54.
    """
    inc, yld = cause.targets["cases"], cause.targets["ylds"]
    assert isinstance(inc, Key)
    long, years = Named("long", long), Named("D", years)
    stock: Term = apply(Function.TOTAL, long)
    if later is not ZERO:
        stock = stock + later
    k = Named("k", stock / apply(Function.TOTAL, inc * years))
    name = f"cause.{cause.name}.ylds_per_case"
    acute = _lifetime_key(
        f"{name}_acute",
        "disability of one case, short-term only",
        YLDS_PER_CASE,
        (yld - long) / inc,
    )
    lifetime = _lifetime_key(
        f"{name}_lifetime",
        "disability of one case, over the rest of her life",
        YLDS_PER_CASE,
        apply(Function.WHERE, inc, acute + apply(Function.FINITE, k) * years),
    )
    parts = Lifetime(inc, acute, lifetime, k, apply(Function.TOTAL, yld) + later)
    return replace(cause, keys=(*cause.keys, *rates, acute, lifetime), lifetime=parts)


def with_fistula(cause: Cause) -> Cause:
    inc, yld = cause.targets["cases"], cause.targets["ylds"]
    rate = _lifetime_key(
        f"cause.{cause.name}.yld_rate_past_54",
        "years lived with fistula",
        PER_WOMAN_YEAR,
        Extracted((YLDS_PAST_54,)),
    )
    number = _lifetime_key(
        f"cause.{cause.name}.ylds_past_54",
        "years lived with fistula",
        YLDS_A_YEAR,
        Extracted((YLDS_PAST_54,), as_number=True),
    )
    # GBD's disability weight of the acute event, and its duration in years.
    acute = 0.324 * (0.0137 * inc)
    long = apply(Function.WHERE_ANY_AGE, rate, yld - apply(Function.LEAST, yld, acute))
    years = apply(Function.YEARS_LASTING, Named("r", apply(Function.EXIT_RATE, rate)))
    return _with_lifetime(cause, (rate, number), long, years, apply(Function.SUM, number))


def with_infertility(cause: Cause) -> Cause:
    rate = _lifetime_key(
        f"cause.{cause.name}.yld_rate_infertility",
        "years lived with infertility",
        PER_WOMAN_YEAR,
        Extracted((INFERTILITY,), optional=True),
    )
    long = apply(Function.LEAST, rate, cause.targets["ylds"])
    return _with_lifetime(cause, (rate,), long, apply(Function.YEARS_UNTIL, Constant(50)))
