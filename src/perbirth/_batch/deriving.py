"""From one location's rows to its artifact in memory, with the record of how it was made."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import Literal

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.keys import add_aliases, stored_values
from perbirth._artifact.provenance import (
    CalibratedFigure,
    InputFile,
    InputSeries,
    LifeTableSource,
    Provenance,
    UsedSettings,
)
from perbirth._checks.agreement import releases_in
from perbirth._checks.years_lost import years_lost
from perbirth._loaders.layouts.references import Reference
from perbirth._loaders.layouts.sources import OVERRIDE, Source
from perbirth._loaders.replacements import Replaced
from perbirth._loaders.series.assembly import Assembled, assemble
from perbirth._loaders.series.assumptions import as_settings
from perbirth._loaders.series.location_data import LocationData
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import SBR
from perbirth._model.estimates import Inputs
from perbirth._model.findings import Finding, new_finding
from perbirth._model.gbd import Series
from perbirth._model.places import Location
from perbirth._settings.schema import AcceptedWarning
from perbirth._text import listing
from perbirth._transform.calibration import FittedFigure
from perbirth._transform.life_table import fitted_life_table, years_lost_by_key
from perbirth._transform.parameters import Formulas, Parameters, derive_parameters
from perbirth._transform.rates import SeriesDraws
from perbirth._transform.sampling import Sampler

_MOST_FILES_NAMED = 3


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings that shape the values, the same for every location."""

    causes: tuple[str, ...]
    years: tuple[int, ...]
    draws: int | None
    seed: int
    age_correlation: float
    asfr: Literal["sampled", "mean"]
    switched_on: tuple[str, ...]  # the settings that add keys, such as lifetime_ylds
    aliases: dict[str, str]
    life_table: Reference
    crosswalk: Reference


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that a worker needs to derive one location's artifact."""

    given: LocationData
    file_name: str
    recipe: Recipe
    named_by: Source | None  # the file that gave the location its name
    accept: tuple[AcceptedWarning, ...]

    @property
    def location(self) -> Location:
        return self.given.location


@dataclass(frozen=True, kw_only=True)
class _ChosenLifeTable:
    """The life table that a location's YLLs follow, and how it was arrived at."""

    reference: Reference
    source: LifeTableSource
    # GBD's YLLs over its deaths, by series of YLLs, where the extracts have both.
    years_lost_per_death: dict[Series, Floats]


def derive_artifact(task: Task) -> tuple[Contents, Replaced]:
    """Return the artifact, and what it took from the files that replace others."""
    recipe = task.recipe
    causes = needs.select(recipe.causes, recipe.switched_on)
    assembled = assemble(task.given, recipe.years, causes, recipe.draws)
    inputs = assembled.inputs
    life_table = _choose_life_table(recipe.life_table, inputs)
    life_expectancy = life_table.reference.table

    sampler = Sampler(recipe.seed, inputs.draws, recipe.age_correlation)
    rates = SeriesDraws(inputs, sampler, task.given.assumed, mean_asfr=recipe.asfr == "mean")
    formulas = Formulas(
        causes=causes, sampler=sampler, crosswalk=recipe.crosswalk.table, life_table=life_expectancy
    )
    parameters = derive_parameters(inputs, assembled.notes, rates, formulas, task.given.calibration)
    stored = stored_values(inputs, causes, parameters, life_expectancy)
    add_aliases(stored, recipe.aliases)

    findings = [*parameters.findings, *life_table.reference.findings, *_misnamed_sbr(task, inputs)]
    provenance = _provenance(task, assembled, parameters, life_table)
    replaced = {*assembled.replaced, (life_table.reference.where, None)}
    return Contents.of(stored, findings, provenance), replaced


def _choose_life_table(given: Reference, inputs: Inputs) -> _ChosenLifeTable:
    """Return the life table among the extracts, or one fitted to GBD's YLLs, or the default."""
    per_death = years_lost(inputs)
    if given.source:
        return _ChosenLifeTable(reference=given, source="file", years_lost_per_death=per_death)
    fitted = fitted_life_table(per_death.values())
    if fitted:
        return _ChosenLifeTable(
            reference=Reference(fitted), source="ylls", years_lost_per_death=per_death
        )
    default = given
    if per_death:
        message = "the YLLs over the deaths do not fall with age, so the default life table is used"
        finding = new_finding(
            kind="implausible", level="warning", key=structure.LIFE_EXPECTANCY, message=message
        )
        default = replace(given, findings=(finding,))
    return _ChosenLifeTable(reference=default, source="default", years_lost_per_death=per_death)


def _misnamed_sbr(task: Task, inputs: Inputs) -> Iterator[Finding]:
    """Yield a warning where an alias says 24 weeks, but the SBR may count from 28.

    Only the file that IHME hands out is known to count stillbirths from 24 weeks.
    """
    aliases = [
        alias
        for alias, original in task.recipe.aliases.items()
        if original == SBR.name and "24_weeks" in alias
    ]
    for alias, lineage in product(aliases, inputs[gbd.SBR].lineages):
        if task.given.sbr_file in lineage.files:
            continue
        origin = listing(lineage.files, _MOST_FILES_NAMED) or "the settings"
        message = (
            f"is named for stillbirths from 24 weeks, but is filled from {origin}, and covariate "
            "2267 counts them from 28 weeks in GBD 2023. Name the file for 24 weeks in "
            "stillbirth_ratio_file"
        )
        for year in compress(inputs.years, lineage.years):
            yield new_finding(
                kind="definition", level="warning", key=alias, year=year, message=message
            )


def _provenance(
    task: Task, assembled: Assembled, parameters: Parameters, life_table: _ChosenLifeTable
) -> Provenance:
    """Return the record of how the artifact was made.

    It has only what bears on this location, so that the other locations leave no trace in it.
    """
    releases = releases_in(assembled.inputs, "extract")
    per_death = life_table.years_lost_per_death
    series_by_key = dict(parameters.feeds)
    if life_table.source == "ylls":
        series_by_key[structure.LIFE_EXPECTANCY] = tuple(per_death)
    return Provenance(
        location=task.location.name,
        location_id=task.location.id,
        release_id=min(releases) if len(releases) == 1 else None,
        settings=_used_settings(task, assembled, life_table),
        inputs=_input_files(task, assembled),
        series=_input_series(parameters.inputs, series_by_key),
        years_lost_per_death=years_lost_by_key(per_death, parameters.feeds),
        calibration=[_calibrated_figure(fit, task.recipe.years[-1]) for fit in parameters.fits],
    )


def _calibrated_figure(fit: FittedFigure, year: int) -> CalibratedFigure:
    return CalibratedFigure(
        measure=fit.target.measure,
        cause=fit.target.subject,
        year=year,
        figure=fit.target.value,
        before=fit.before,
        factor=fit.factor,
    )


def _used_settings(task: Task, assembled: Assembled, life_table: _ChosenLifeTable) -> UsedSettings:
    recipe = task.recipe
    inputs = assembled.inputs
    used_assumptions = {
        series: value for series, value in task.given.assumed.items() if _is_assumed(series, inputs)
    }
    overrides = {source.name for source in assembled.sources if source.priority == OVERRIDE}
    return UsedSettings(
        causes=list(recipe.causes),
        years=list(recipe.years),
        draws=len(inputs.draws),
        seed=recipe.seed,
        age_correlation=recipe.age_correlation,
        asfr=recipe.asfr,
        hemorrhage_300ml="hemorrhage_300ml" in recipe.switched_on,
        lifetime_ylds="lifetime_ylds" in recipe.switched_on,
        aliases=recipe.aliases,
        assumptions=as_settings(used_assumptions),
        overrides=sorted(overrides),
        postpartum_fraction_table=[list(row) for row in recipe.crosswalk.table],
        life_table=[list(row) for row in life_table.reference.table],
        life_table_source=life_table.source,
    )


def _is_assumed(series: Series, inputs: Inputs) -> bool:
    """Return whether an assumption stands in for the series in any year."""
    return series in inputs.estimates and bool(inputs[series].years_with(form="assumed").any())


def _input_files(task: Task, assembled: Assembled) -> list[InputFile]:
    """Return each file that the location draws on once, in the order of their names."""
    recipe = task.recipe
    sources = [task.named_by, recipe.life_table.source, recipe.crosswalk.source, *assembled.sources]
    by_identity = {(source.name, source.sha256 or ""): source for source in sources if source}
    return [_input_file(by_identity[identity]) for identity in sorted(by_identity)]


def _input_file(source: Source) -> InputFile:
    return InputFile(
        name=source.name,
        sha256=source.sha256,
        role=source.role,
        release_ids=sorted(source.releases),
        version_ids=sorted(source.versions),
    )


def _input_series(
    inputs: Inputs, series_by_key: dict[str, tuple[Series, ...]]
) -> list[InputSeries]:
    """Return where each series behind each key came from, which may differ between years."""
    return [
        InputSeries(
            name=str(series),
            key=key,
            files=list(lineage.files),
            form=lineage.form,
            unit=lineage.unit,
            years=list(compress(inputs.years, lineage.years)),
        )
        for key, series_of_key in series_by_key.items()
        for series in series_of_key
        for lineage in inputs[series].lineages
    ]
