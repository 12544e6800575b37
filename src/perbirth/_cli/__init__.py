"""The command line, with a module for each command: it parses, calls the library and prints.

Each command imports what it needs when it runs, so that ``--help`` loads nothing heavy.
"""

import click

from perbirth._cli.build import build
from perbirth._cli.demo import demo
from perbirth._cli.diff import diff
from perbirth._cli.export import export
from perbirth._cli.fetch import fetch
from perbirth._cli.group import CommandGroup
from perbirth._cli.merge import merge
from perbirth._cli.report import report
from perbirth._cli.scan import scan
from perbirth._cli.show import show
from perbirth._cli.summary import summary
from perbirth._cli.validate import validate
from perbirth._version import __version__


@click.group(
    cls=CommandGroup,
    commands=[build, demo, scan, fetch, validate, summary, show, diff, report, export, merge],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="perbirth")
def main() -> None:
    """Turn GBD extracts into per-birth parameters of maternal disorders, as Vivarium artifacts.

    Exit status: 0 done, 1 bad input or a failed check, 2 wrong usage.

    \b
    Example:
      perbirth demo extracts
      perbirth build extracts -o artifacts
      perbirth validate artifacts/demoland.hdf
    """
