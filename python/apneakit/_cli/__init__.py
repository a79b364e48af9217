"""The `apneakit` command. Each subcommand has a module, which imports heavy code when it runs."""

import sys
import warnings
from typing import Annotated

import typer

from .._errors import InputError, MissingExtraError
from .console import BAD_INPUT, print_error
from .energy import energy
from .export import export
from .fetch import fetch
from .monitor import monitor
from .quantize import quantize
from .reproduce import reproduce
from .screen import screen
from .train import train
from .verify import verify

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(screen)
app.command()(monitor)
app.command()(train)
app.command()(fetch)
app.command()(quantize)
app.command()(verify)
app.command()(export)
app.command()(energy)
app.command()(reproduce)


def _print_version(asked: bool) -> None:
    if asked:
        from .._version import VERSION

        print(f"apneakit {VERSION}")
        raise typer.Exit


@app.callback()
def apneakit(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Sleep-apnea screening for research and teaching. Not a medical device."""


def main() -> None:
    """Run the command line. Bad input ends in one message and exit status 2."""
    warnings.formatwarning = lambda message, *_, **__: f"apneakit: warning: {message}\n"
    try:
        app(prog_name="apneakit")
    except (InputError, MissingExtraError) as error:
        print_error(error)
        sys.exit(BAD_INPUT)
