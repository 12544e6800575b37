"""The artifacts that the page draws side by side, and the causes that it shows of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

from perbirth._model.causes import CAUSES
from perbirth._model.declaration import Cause
from perbirth._report.digest import Digest
from perbirth._report.plots import COLORS
from perbirth._text import spans


@dataclass(frozen=True, kw_only=True)
class ShownCause:
    """One declaration of a cause, with its names on the page."""

    declaration: Cause
    title: str
    # What tells its ids on the page from those of another declaration of the same cause.
    suffix: str

    @property
    def anchor(self) -> str:
        return self.declaration.name + self.suffix


@dataclass(frozen=True)
class Lineup:
    """The digests that have numbers, in the order of the legend."""

    digests: Sequence[Digest]

    @property
    def many(self) -> bool:
        """Whether they are too many for a colour each, so that their median is shown."""
        return len(self.digests) > len(COLORS)

    @property
    def colored(self) -> list[tuple[str, Digest]]:
        return list(zip(cycle(COLORS), self.digests))

    @property
    def legend(self) -> list[tuple[str, str]]:
        """Each colour with its label."""
        if self.many:
            return [(COLORS[0], "Median")]
        return [(color, digest.label) for color, digest in self.colored]

    @cached_property
    def causes(self) -> list[ShownCause]:
        """The causes that any of them has, in the order of the graph."""
        return [shown for cause in CAUSES.values() for shown in self._declarations_of(cause)]

    def _declarations_of(self, cause: Cause) -> Iterator[ShownCause]:
        """Yield each way in which the artifacts' formats declare a cause, the latest first.

        Two declarations have different graphs and keys, so their numbers are shown apart.
        """
        formats_by_declaration = defaultdict(set)
        for digest in self.digests:
            declaration = cause.in_format(digest.provenance.format_version)
            if declaration and digest.has(declaration):
                formats_by_declaration[declaration].add(digest.provenance.format_version)
        for declaration in sorted(formats_by_declaration, key=lambda declared: -declared.since):
            title = declaration.title
            suffix = ""
            if len(formats_by_declaration) > 1:
                title += f" (format {spans(formats_by_declaration[declaration])})"
                suffix = f"-{declaration.since}"
            yield ShownCause(declaration=declaration, title=title, suffix=suffix)
