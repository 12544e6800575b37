"""The lifetime YLDs of a year's cases are GBD's YLDs of that year, at all ages."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Mask
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model.declaration import Lifetime
from perbirth._model.formulas import Function, apply
from perbirth._transform.evaluate import evaluate
from perbirth._validation.verdicts import Problem

_ARITHMETIC = 1e-9


def check_lifetime(artifact: OpenedArtifact) -> Iterator[Problem]:
    for cause in artifact.contents.selection:
        if cause.lifetime and cause.lifetime.lifetime.name in artifact.arrays:
            yield from _check_total(artifact, cause.name, cause.lifetime)


def _check_total(artifact: OpenedArtifact, cause: str, parts: Lifetime) -> Iterator[Problem]:
    contents, key = artifact.contents, parts.lifetime.name
    # Both are (year, draw).
    in_gbd = evaluate(parts.total, artifact.arrays)[:, 0]
    of_cases = evaluate(apply(Function.TOTAL, parts.cases * parts.lifetime), artifact.arrays)[:, 0]
    differs = ~np.isclose(of_cases, in_gbd, rtol=_ARITHMETIC, atol=0)
    # The finding has told that loss.
    is_explained = _years_with_ylds_left_out(contents, parts) & (of_cases < in_gbd)
    unexplained = differs & ~is_explained
    if unexplained.any():
        year_index, column = np.argwhere(unexplained)[0]
        yield Problem(
            verdict="fail",
            check="exact",
            message=(
                f"{key}: the cases have {of_cases[year_index, column]:.7g} YLDs where GBD has "
                f"{in_gbd[year_index, column]:.7g} at all ages ({contents.years[year_index]}, "
                f"draw_{contents.draws[column]}), and nothing in the method explains it."
            ),
            key=key,
            causes=(cause,),
            measures=("ylds",),
            topic=("lifetime", key),
        )


def _years_with_ylds_left_out(contents: Contents, parts: Lifetime) -> Mask:
    """Return as (year, 1) where a finding says that some YLDs had no cases."""
    keys = (parts.acute.name, parts.lifetime.name)
    years = {
        finding.year
        for finding in contents.findings
        if finding.kind == "zero_denominator" and finding.key in keys
    }
    return np.array([[year in years] for year in contents.years])
