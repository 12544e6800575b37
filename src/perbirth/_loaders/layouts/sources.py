"""Where rows come from: the file, and the table in it."""

from dataclasses import dataclass, field, replace

from perbirth._loaders.forms.table import Table
from perbirth._loaders.layouts.headers import Header

ORDINARY, SBR_FILE, OVERRIDE = range(3)  # the higher priority wins


@dataclass
class Source:
    """An input file or frame, as provenance records it."""

    name: str
    priority: int
    sha256: str | None = None
    versions: set[int] = field(default_factory=set)
    releases: set[int] = field(default_factory=set)

    @property
    def role(self) -> str:
        return ("extract", "stillbirth_ratio_file", "override")[self.priority]


@dataclass(frozen=True, eq=False)
class Origin:
    """The table that some rows came from."""

    source: Source
    where: str
    columns: tuple[str, ...]
    draws: tuple[int, ...]
    per: int  # the people that a cause's rate is for, unless its row says so itself
    why_this_unit: str
    unit_is_certain: bool
    averaged: int = 0  # how many draws its one column is the mean of
    is_fallback: bool = False  # from outside GBD, and so below any figure of GBD's
    is_summed: bool = False  # its rows are sums of single years of age
    unit: str = ""  # in words, once it stands for the rows of one series

    @classmethod
    def of(cls, table: Table[Header], source: Source, width: int) -> "Origin":
        """Return the origin of a table's first ``width`` columns of numbers."""
        header = table.header
        return cls(
            source=source,
            where=table.where,
            columns=tuple(header.names[index] for index in header.values[:width]),
            draws=header.draws[:width],
            per=header.layout.per,
            why_this_unit=header.why_this_unit,
            unit_is_certain=header.layout.unit_is_certain,
        )

    @classmethod
    def of_means(cls, table: Table[Header], source: Source) -> "Origin":
        """Return the origin of one column that holds the mean of all a table's draws."""
        without_columns = cls.of(table, source, width=0)
        return replace(without_columns, columns=("a draw",), averaged=len(table.header.draws))
