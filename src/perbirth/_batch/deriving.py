"""From one location's rows to its artifact in memory, with the record of how it was made."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import Literal

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.keys import add_aliases, stored_values
from perbirth._artifact.provenance import (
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
from perbirth._loaders.series.given import LocationData
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import SBR
from perbirth._model.estimates import Inputs
from perbirth._model.findings import Finding, new_finding
from perbirth._model.gbd import Series
from perbirth._model.places import Location
from perbirth._model.reference import Pairs
from perbirth._settings.schema import AcceptedWarning
from perbirth._text import listing
from perbirth._transform.life_table import fitted_life_table, years_lost_by_key
from perbirth._transform.parameters import Parameters, derive_parameters
from perbirth._transform.rates import Rates
from perbirth._transform.sampling import Sampler


@dataclass(frozen=True)
class Recipe:
    """The settings that shape the values, the same for every location."""

    causes: tuple[str, ...]
    years: tuple[int, ...]
    draws: int | None
    seed: int
    age_correlation: float
    asfr: Literal["sampled", "mean"]
    switched_on: tuple[str, ...]
    aliases: dict[str, str]
    life_table: Reference
    crosswalk: Reference


@dataclass(frozen=True)
class Task:
    given: LocationData
    file_name: str
    recipe: Recipe
    named_by: Source | None
    accept: tuple[AcceptedWarning, ...]

    @property
    def location(self) -> Location:
        return self.given.location


def derive_artifact(task: Task) -> tuple[Contents, Replaced]:
    """The artifact, and what it took from the files that replace others."""
    given, recipe = task.given, task.recipe
    causes = needs.select(recipe.causes, recipe.switched_on)
    assembled = assemble(given, recipe.years, causes, recipe.draws)
    inputs, per_death = assembled.inputs, years_lost(assembled.inputs)
    life_table, life_source = _life_table(recipe.life_table, per_death)
    sampler = Sampler(recipe.seed, inputs.draws, recipe.age_correlation)
    rates = Rates(inputs, sampler, given.assumed, mean_asfr=recipe.asfr == "mean")
    parameters = derive_parameters(
        inputs, assembled.notes, causes, sampler, rates, recipe.crosswalk.table, life_table.table
    )
    stored = stored_values(inputs, causes, parameters, life_table.table)
    add_aliases(stored, recipe.aliases)
    findings = [*parameters.findings, *life_table.findings, *_misnamed_sbr(task, inputs)]
    settings = _settings(task, assembled, life_table.table, life_source)
    artifact = Contents.of(
        stored, findings, _provenance(task, assembled, parameters, settings, per_death)
    )
    return artifact, {*assembled.replaced, (life_table.where, None)}


def _life_table(
    given: Reference, per_death: dict[Series, Floats]
) -> tuple[Reference, LifeTableSource]:
    if given.source:
        return given, "file"
    if table := fitted_life_table(per_death.values()):
        return Reference(table), "ylls"
    if not per_death:
        return given, "default"
    message = "the YLLs over the deaths do not fall with age, so the default life table is used"
    key = structure.LIFE_EXPECTANCY
    finding = new_finding(kind="implausible", level="warning", key=key, message=message)
    return replace(given, findings=(finding,)), "default"


def _misnamed_sbr(task: Task, inputs: Inputs) -> Iterator[Finding]:
    """Only the file that IHME hands out is known to count stillbirths from 24 weeks."""
    names = [
        new for new, old in task.recipe.aliases.items() if old == SBR.name and "24_weeks" in new
    ]
    for name, lineage in product(names, inputs[gbd.SBR].lineages):
        if task.given.sbr_file not in lineage.files:
            message = (
                f"is named for stillbirths from 24 weeks, but is filled from "
                f"{listing(lineage.files, 3) or 'the settings'}, and covariate 2267 counts "
                "them from 28 weeks in GBD 2023. Name the file for 24 weeks in "
                "stillbirth_ratio_file"
            )
            for year in compress(inputs.years, lineage.years):
                yield new_finding(
                    kind="definition", level="warning", key=name, year=year, message=message
                )


def _settings(
    task: Task, assembled: Assembled, life_table: Pairs, life_source: LifeTableSource
) -> UsedSettings:
    recipe, inputs = task.recipe, assembled.inputs
    assumed = {
        series: value
        for series, value in task.given.assumed.items()
        if series in inputs.estimates and inputs[series].years_with(form="assumed").any()
    }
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
        assumptions=as_settings(assumed),
        overrides=sorted({one.name for one in assembled.sources if one.priority == OVERRIDE}),
        postpartum_fraction_table=[list(row) for row in recipe.crosswalk.table],
        life_table=[list(row) for row in life_table],
        life_table_source=life_source,
    )


def _input_file(source: Source) -> InputFile:
    return InputFile(
        name=source.name,
        sha256=source.sha256,
        role=source.role,
        release_ids=sorted(source.releases),
        version_ids=sorted(source.versions),
    )


def _provenance(
    task: Task,
    assembled: Assembled,
    parameters: Parameters,
    settings: UsedSettings,
    per_death: dict[Series, Floats],
) -> Provenance:
    """Only what bears on this location, so that the other locations leave no trace in it."""
    besides = (task.named_by, task.recipe.life_table.source, task.recipe.crosswalk.source)
    inputs, releases = assembled.inputs, releases_in(assembled.inputs, "extract")
    feeds = parameters.feeds | {structure.LIFE_EXPECTANCY: tuple(per_death)}
    files = {(one.name, one.sha256 or ""): one for one in (*besides, *assembled.sources) if one}
    return Provenance(
        location=task.location.name,
        location_id=task.location.id,
        release_id=min(releases) if len(releases) == 1 else None,
        settings=settings,
        inputs=[_input_file(source) for _, source in sorted(files.items())],
        series=[
            InputSeries(
                name=str(series),
                key=key,
                files=list(one.files),
                form=one.form,
                unit=one.unit,
                years=list(compress(inputs.years, one.years)),
            )
            for key, group in feeds.items()
            for series in group
            for one in inputs[series].lineages
            if key != structure.LIFE_EXPECTANCY or settings.life_table_source == "ylls"
        ],
        years_lost_per_death=years_lost_by_key(per_death, parameters.feeds),
    )
