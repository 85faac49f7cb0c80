"""The riskpact command. Heavy modules are imported inside the commands that need them."""

import atexit
import gc
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from abm.cli import contracts, dashboard, histories, networks, sweep
from abm.cli.common import say
from abm.errors import InputError, ReplayError
from abm.sweeps.compile_cache import keep_compiled_code

_BAD_INPUT, _ENGINES_DISAGREE, _UNFORESEEN, _CLOSED_PIPE = 2, 3, 4, 141
_REPORT_IT = (
    "Error: riskpact did not foresee this. Unless memory or disk space ran out, please report it "
    "with the lines above, the command and its files."
)

_GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Describe your systems": (networks.scenarios, networks.network, networks.init, histories.fit),
    "Choose a contract": (contracts.design, contracts.compare, contracts.tune),
    "Test a contract": (contracts.audit, sweep.stress, contracts.simulate),
    "After signing": (histories.settle,),
    "Explore": (contracts.cut, sweep.sweep, dashboard.dashboard),
}


class _GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Summaries are wrapped, where Typer would cut them off."""
        width = max(map(len, self.commands))
        for title, commands in _GROUPS.items():
            names = (command.__name__ for command in commands)
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].help) for name in names]
                )


app = typer.Typer(
    help="Design a cyber risk contract for a network, play it, and let the manager try to beat it.",
    epilog="To begin, try: riskpact audit patching",
    cls=_GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in _GROUPS.values():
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
    # The simulation has its own threads, and BLAS threads that wait by spinning slow them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that never die. Scanning them again and again takes a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        keep_compiled_code(say)
        app(prog_name="riskpact")
    except SystemExit as stop:
        # Status 1 is a verdict. Typer also gives it for a closed pipe and for any EOFError.
        if stop.code == 1 and not isinstance(stop.__context__, typer.Exit):
            _fail(stop.__context__ or stop)
        raise
    except Exception as error:
        _fail(error)


def _fail(error: BaseException) -> NoReturn:
    if isinstance(error, BrokenPipeError):
        sys.exit(_CLOSED_PIPE)
    message = f"Error: {error}"
    if isinstance(error, InputError):
        status = _BAD_INPUT
    elif isinstance(error, ReplayError):
        status = _ENGINES_DISAGREE
    else:
        status, message = _UNFORESEEN, "".join([*traceback.format_exception(error), _REPORT_IT])
    # The status must stand even if there is no way to tell of it.
    with suppress(Exception):
        say(message)
    sys.exit(status)
