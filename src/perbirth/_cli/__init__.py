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
    """Work out the risks of maternal disorders per birth, from the Global Burden of Disease (GBD).

    An extract is a file of GBD estimates. `build` reads extracts, and writes an artifact for each
    location: one file with its parameters, which the other commands and Vivarium simulations read.
    Each parameter has many draws, which are possible values whose spread gives its interval.

    The exit status is 0 when done, 1 for bad input or a failed check, and 2 for wrong usage.

    \b
    Example:
      perbirth demo extracts
      perbirth build extracts -o artifacts
      perbirth summary artifacts/demoland.hdf
    """
