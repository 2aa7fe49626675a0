"""The command line: argument parsing and printing only."""

from collections.abc import Callable
from typing import Annotated

import typer

from nonkepler import __version__
from nonkepler.cli import compare, files, ledger, missions, pictures, reference
from nonkepler.cli.console import guarded
from nonkepler.core.workers import collect_garbage_seldom

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 success; 1 a solve, re-flight, audit or comparison failed; 2 bad input.",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"nonkepler {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design spacecraft trajectories that are not conics. Every answer is flown again and audited as proof."""


_COMMANDS: tuple[Callable[..., None], ...] = (
    missions.reproduce,
    missions.run,
    missions.new,
    files.verify,
    compare.compare,
    files.check,
    files.export,
    pictures.plot,
    ledger.ledger,
)
for command in _COMMANDS:
    app.command()(guarded(command))
app.add_typer(reference.app, name="reference")


def main() -> None:
    collect_garbage_seldom()
    app(prog_name="nonkepler")
