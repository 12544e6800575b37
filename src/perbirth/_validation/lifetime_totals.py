"""The lifetime YLDs of a year's cases are GBD's YLDs of that year, at all ages."""

from collections.abc import Iterator

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._model.formulas import Function, apply
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._validation.verdicts import Problem

_ARITHMETIC = 1e-9


def check_lifetime(artifact: Contents, arrays: Arrays) -> Iterator[Problem]:
    for cause in artifact.selection:
        if not (parts := cause.lifetime) or parts.lifetime.name not in arrays:
            continue
        due = evaluate(parts.total, arrays)[:, 0]
        found = evaluate(apply(Function.TOTAL, parts.cases * parts.lifetime), arrays)[:, 0]
        off = ~np.isclose(found, due, rtol=_ARITHMETIC, atol=0)
        owned_up = {
            one.year
            for one in artifact.findings
            if one.kind == "zero_denominator" and one.key in (parts.acute.name, parts.lifetime.name)
        }
        has_reason = np.array([[year in owned_up] for year in artifact.years]) & (found < due)
        for cells, is_known in ((off & ~has_reason, False), (off & has_reason, True)):
            if cells.any():
                year, draw = np.argwhere(cells)[0]
                why = (
                    "because some YLDs have no cases"
                    if is_known
                    else "and nothing in the method explains it"
                )
                message = (
                    f"{parts.lifetime.name}: the cases have {found[year, draw]:.7g} YLDs where GBD "
                    f"has {due[year, draw]:.7g} at all ages ({artifact.years[year]}, "
                    f"draw_{artifact.draws[draw]}), {why}."
                )
                yield Problem(
                    verdict="warning" if is_known else "fail",
                    check="exact",
                    message=message,
                    key=parts.lifetime.name,
                    causes=(cause.name,),
                    measures=("ylds",),
                )
