"""The one view of an artifact that ``validate``, ``summary``, ``export``, ``report`` and ``merge``
all work on, so that they cannot disagree about a file."""

from functools import cached_property
from pathlib import Path

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import changed_keys
from perbirth._artifact.merged import as_built
from perbirth._artifact.placement import shares_in
from perbirth._artifact.provenance import as_table
from perbirth._artifact.reading import read_artifact
from perbirth._artifact.soundness import Damage, damage_in
from perbirth._errors import ArtifactError
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import BIRTH_RATE, PREGNANCY_RATE
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.findings import CHANGED_KINDS, Finding
from perbirth._model.formulas import Extracted, Key, Term, Unclaimed
from perbirth._transform.broken_cells import is_loss, loss_findings
from perbirth._transform.burden import ExpectedBurden
from perbirth._transform.evaluate import LIFE_EDGES, unclipped, years_left_at_midpoints
from perbirth._transform.graph import Graph, Measures
from perbirth._transform.parameters import shape_of
from perbirth._transform.sampling import Sampler
from perbirth._version import __version__

# An artifact as the commands and the public functions take it.
ArtifactSource = Contents | Path


class OpenedArtifact:
    """An artifact's numbers, by the causes and the graph of its own format.

    Each part is worked out when it is first needed. The arrays are (year, age, draw), and they
    and all that follows from them may be asked for only where there is no ``damage``.
    """

    def __init__(self, source: ArtifactSource) -> None:
        # What others have added to a file can be large, and no command here looks at it.
        self.as_stored = (
            read_artifact(source, added_too=False) if isinstance(source, Path) else source
        )
        # The same, with the keys of a merged artifact in the shapes that a build gives them.
        self.contents, self._misfits = as_built(self.as_stored)

    @cached_property
    def damage(self) -> list[Damage]:
        return self._misfits or list(damage_in(self.contents))

    def require_sound(self) -> None:
        if self.damage:
            raise ArtifactError(f"{self.contents.path}: {self.damage[0]} Build or merge it again.")

    @cached_property
    def edited(self) -> list[str]:
        """The keys whose content is no longer what the build or the merge wrote."""
        return changed_keys(self.as_stored.stored, self.as_stored.provenance.checksums)

    @cached_property
    def causes(self) -> list[Cause]:
        """The causes whose part of the graph is all ours, which only a merge can change."""
        left_out = self.contents.left_out
        return [
            cause
            for cause in self.contents.selection
            if not left_out or left_out.isdisjoint(_keys_in_graph(cause))
        ]

    @property
    def partial_causes(self) -> list[str]:
        """The names of the causes of which a merge left out a key, and that the graph lacks."""
        whole = {cause.name for cause in self.causes}
        return [name for name in self.contents.causes if name not in whole]

    @property
    def causes_of_format(self) -> tuple[Cause, ...]:
        """All the causes that it could have been built with."""
        return needs.causes_in(self.contents.provenance.format_version)

    @cached_property
    def arrays(self) -> dict[str, Floats]:
        """By key, with any case types before the draws. The population has one column."""
        contents = self.contents
        years, draws = len(contents.years), len(contents.draws)
        arrays = {
            structure.YEARS_LEFT: years_left_at_midpoints(
                as_table(contents.provenance.settings.life_table)
            )
        }
        for name in contents.kept.intersection(needs.DOCUMENTS):
            arrays[name] = shares_in(contents.stored[name], name)
        shapes = {key.name: shape_of(key, years, draws) for key in contents.keys}
        shapes[structure.STRUCTURE] = (years, gbd.AGES, 1)
        for name, (_, ages, *case_types, _) in shapes.items():
            # A frame's rows are sorted by age before year.
            by_age = contents.stored[name].values.reshape(ages, years, *case_types, -1)
            arrays[name] = by_age.swapaxes(0, 1)
        return arrays

    @property
    def women(self) -> Floats:
        return self.arrays[structure.STRUCTURE]

    @cached_property
    def years_left(self) -> Floats:
        """(age group, row): the life table's equally wide rows that make up each group."""
        first, end = np.searchsorted(LIFE_EDGES, [gbd.AGE_STARTS[0], gbd.AGE_END])
        values: Floats = self.contents.stored[structure.LIFE_EXPECTANCY].values[first:end, 0]
        return values.reshape(gbd.AGES, -1)

    @cached_property
    def years_lost_per_death(self) -> Floats:
        """(age group, 1): the mean over each group's ages."""
        mean: Floats = self.years_left.mean(axis=1, keepdims=True)
        return mean

    @property
    def graph(self) -> Graph:
        return self.burden.graph

    @property
    def per_pregnancy(self) -> Measures:
        """What one pregnancy leads to on average."""
        return self.burden.per_pregnancy

    @property
    def rates(self) -> Measures:
        """The cases, deaths, YLDs and YLLs of each cause per woman-year."""
        return self.burden.rates

    def counts(self, cause: str, measure: str) -> Floats:
        """Return the number a year among the location's women."""
        return self.per_pregnancy[cause, measure] * self._pregnancies

    def number_a_year(self, rate: Floats) -> Floats:
        """Return by draw the events among all the women, as the mean of the years."""
        numbers: Floats = (rate * self.women).sum(axis=1).mean(axis=0)
        return numbers

    def mean_a_year(self, rate: Floats, columns: list[int]) -> float:
        """Return the mean of that number over some of the draws."""
        return float(self.number_a_year(rate[:, :, columns]).mean())

    @cached_property
    def _pregnancies(self) -> Floats:
        return self.graph.pregnancies * self.women

    @cached_property
    def burden(self) -> ExpectedBurden:
        """What the graph gives, and what the cap and the repairs that are on record lose."""
        changed = {
            finding.key for finding in self.contents.findings if finding.kind in CHANGED_KINDS
        }
        before_repair = {
            key: np.where(self.recorded(key), self.derived_again(key), self.arrays[key.name])
            for key in self.contents.keys
            if key.name in changed and isinstance(key.rule, Term)
        }
        return ExpectedBurden(self.causes, self.arrays, before_repair, self.years_lost_per_death)

    @cached_property
    def findings(self) -> list[Finding]:
        """Its findings, with each loss worked out again, so that older artifacts tell it alike."""
        others = [finding for finding in self.contents.findings if not is_loss(finding)]
        return [*loss_findings(self.burden, self.contents.years), *others]

    @property
    def share_of_deaths_lost(self) -> float:
        """The share of its causes' deaths that clips and the cap lose, over all years and draws."""
        return self.burden.share_of_deaths_lost

    @property
    def was_checked_by_this_version(self) -> bool:
        """Whether today's checks have seen every value in it, when it was built."""
        is_current = self.contents.provenance.perbirth_version == __version__
        return is_current and not self.edited and not self.contents.kept

    @cached_property
    def derived_keys(self) -> list[Key]:
        """The keys that can be worked out again, from other keys or from the seed."""
        merge = self.contents.provenance.merge
        not_drawn = self.contents.kept.union(merge.averaged if merge else ())
        return [
            key
            for key in self.contents.keys
            if not isinstance(key.rule, Extracted | Unclaimed)
            if isinstance(key.rule, Term) or key.name not in not_drawn
        ]

    def derived_again(self, key: Key) -> Floats:
        """Return one of the ``derived_keys`` as it was before any repair."""
        settings = self.contents.provenance.settings
        sampler = Sampler(settings.seed, self.contents.draws, settings.age_correlation)
        crosswalk = as_table(settings.postpartum_fraction_table)
        raw = unclipped(key, self.arrays, sampler, crosswalk)
        return np.broadcast_to(raw, self.arrays[key.name].shape)

    def recorded(self, key: Key) -> Mask:
        """Return as (year, age, 1) the cells in which a finding says that a value was changed."""
        cells = {
            (finding.year, finding.age_start)
            for finding in self.contents.findings
            if finding.key == key.name and finding.kind in CHANGED_KINDS
        }
        years = self.contents.years
        return np.array([[[(year, age) in cells] for age in gbd.AGE_STARTS] for year in years])


def _keys_in_graph(cause: Cause) -> set[str]:
    terms = [BIRTH_RATE, cause.coverage, *cause.targets.values()]
    if cause.exposed is Exposed.LOSSES:
        terms.append(PREGNANCY_RATE)
    for branch in cause.branches:
        terms += branch.terms
    return {key.name for term in terms for key in term.uses}
