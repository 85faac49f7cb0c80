"""The riskpact command. Heavy modules are imported inside the commands that need them."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from abm.cli.common import say
from abm.cli.compiled import keep_compiled_code
from abm.cli.listing import GROUPS, GroupedCommands
from abm.errors import InputError, ReplayError

app = typer.Typer(
    help="Design a cyber risk contract for a network, play it, and let the manager try to beat it.",
    epilog="To begin, try: riskpact audit patching",
    cls=GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in GROUPS.values():
    for command in commands:
        app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from abm.versions import package_versions

        print(f"riskpact {package_versions()['riskpact']}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show a character must not stop the command.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    keep_compiled_code()
    # The simulation has its own threads, and BLAS threads that wait by spinning slow them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that never die. Scanning them again and again takes a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="riskpact")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except ReplayError as error:
        say(f"Error: {error}")
        sys.exit(3)
