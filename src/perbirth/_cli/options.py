"""The arguments and options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from perbirth._model.causes import CAUSES
from perbirth._model.years import parse_years
from perbirth._settings.presets import PRESETS

_Command = TypeVar("_Command", bound=Callable[..., Any])
# Whether a path can be read is for the library to say, with exit status 1.
PATH = click.Path(path_type=Path, readable=False)
OUTPUT = click.Path(readable=False)  # as it was typed, with any slash at its end
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON for a script.")
config_option = click.option(
    "--config",
    type=PATH,
    metavar="FILE",
    help="A YAML file of settings. A flag wins over the file.",
)
artifacts_argument = click.argument(
    "artifacts", nargs=-1, required=True, type=PATH, metavar="ARTIFACT..."
)
cause_list = click.option(
    "--cause",
    "causes",
    multiple=True,
    type=click.Choice([*CAUSES, "all"], case_sensitive=False),
    metavar="NAME",
    help=f"A cause to include. Repeat for several. Default: all of {', '.join(CAUSES)}.",
)


def years_option(
    help: str, allows_words: bool = False, **options: Any
) -> Callable[[_Command], _Command]:
    """Return the option --years. With ``allows_words`` it takes "all" and "latest" too."""

    def convert(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
        if text is None:
            return None
        try:
            years = parse_years(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        if isinstance(years, str) and not allows_words:
            raise click.BadParameter("name the years, such as 2021 or 2019-2021")
        return years

    return click.option("--years", metavar="Y", callback=convert, help=help, **options)


preset_option = click.option(
    "--preset",
    multiple=True,
    type=click.Choice(list(PRESETS)),
    help="Use the settings for a public download (public), or for IHME's maternal and newborn "
    "simulation (mncnh). Repeat for both. A --config file wins over them.",
)


def lifetime_flag(help: str) -> Callable[[_Command], _Command]:
    """Return the flag --lifetime-ylds. Left out, it is None, so that a settings file decides."""
    return click.option("--lifetime-ylds", is_flag=True, default=None, help=help)


jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many processes to use. Default: one for each core, if there is enough work.",
)


def results_options(command: _Command) -> _Command:
    """Add --results and --scenario to a command."""
    results = click.option(
        "--results",
        type=PATH,
        metavar="PATH",
        help="Check your own simulation's counts, in one table or in a results folder of IHME's.",
    )
    scenario = click.option(
        "--scenario",
        metavar="NAME",
        help="The scenario to check in those results. Default: the only one, or baseline.",
    )
    return results(scenario(command))
