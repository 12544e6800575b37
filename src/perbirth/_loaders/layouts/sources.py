"""Where rows come from: the file, and the table in it."""

from dataclasses import dataclass, field

from perbirth._loaders.layouts.declarations import Layout

ORDINARY, SBR_FILE, OVERRIDE = range(3)  # the higher priority wins


@dataclass
class Source:
    """An input file or frame, as provenance records it."""

    name: str
    priority: int
    sha256: str | None = None
    releases: set[int] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class Origin:
    """The table that some rows came from."""

    source: Source
    where: str
    layout: Layout
    columns: tuple[str, ...]
    draws: tuple[int, ...]
