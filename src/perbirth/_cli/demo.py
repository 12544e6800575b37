"""``perbirth demo``: invented extracts."""

from pathlib import Path

import click

from perbirth._cli.options import PATH, years_option


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--locations",
    default=3,
    show_default=True,
    type=click.IntRange(1, 9999),
    metavar="N",
    help="How many locations to invent.",
)
@click.option(
    "--draws",
    default=250,
    show_default=True,
    type=click.IntRange(1, 3000),
    metavar="N",
    help="How many draws of each number.",
)
@years_option("A year, a range or a list.", default="2023", show_default=True)
@click.option(
    "--public", is_flag=True, help="Write one zip as the GBD Results Tool gives it, with no draws."
)
def demo(folder: Path, locations: int, draws: int, years: tuple[int, ...], public: bool) -> None:
    """Write invented extracts to try perbirth on.

    Without --public, one draw of Demoland has more deaths from sepsis than cases. That is on
    purpose, to show the warning that a build then gives.

    \b
    Example:
      perbirth demo extracts --locations 5 --draws 100
    """
    from perbirth._demo import write_demo

    for path in write_demo(folder, locations, years, draws, public):
        click.echo(path)
