"""The command that starts the live view."""

from contextlib import suppress
from importlib.util import find_spec
from typing import Annotated

import typer

from abm.cli.common import Assignments, Source, loaded, progress_bar, say
from abm.errors import InputError

_EXTRA = ("altair", "ipyvue", "ipyvuetify", "solara", "starlette", "uvicorn")


def dashboard(
    source: Source = "demo",
    assignments: Assignments = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8765,
) -> None:
    """Step through the game in a browser, on this machine only."""
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"The dashboard is an optional extra, and {missing[0]} is not installed. In a clone of "
            'riskpact, run: pip install ".[dashboard]"'
        )
    with suppress(KeyboardInterrupt):
        scenario = loaded(source, assignments)

        from abm.dashboard.game import design_for
        from abm.dashboard.server import address, loopback_socket, serve

        with loopback_socket(port) as listener:
            with progress_bar():
                warnings = design_for(scenario).warnings
            for warning in warnings:
                say(f"Warning: {warning}")
            if find_spec("solara_assets") is None:
                say(
                    "Solara will download the page's scripts and fonts from its CDN on first use. "
                    'To stay offline, run: pip install "solara[assets]"'
                )
            notice = f"The dashboard is at {address(listener)} (Ctrl-C ends it)"
            serve(scenario, listener, lambda: print(notice, flush=True))
