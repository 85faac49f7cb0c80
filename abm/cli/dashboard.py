"""The command that starts the live view."""

from contextlib import suppress
from importlib.util import find_spec
from typing import Annotated

import typer

from abm.cli.common import Assignments, Model, Source, loaded, progress_bar, say
from abm.errors import InputError

_EXTRA = ("altair", "ipyvue", "ipyvuetify", "solara", "starlette", "uvicorn")


def dashboard(
    source: Source = "demo",
    assignments: Assignments = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8765,
    model: Model = None,
    policy: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="Your own Manager or policy.")
    ] = None,
) -> None:
    """Step through the game in a browser, on this machine only."""
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"The dashboard is an optional extra, and {missing[0]} is not installed. In a clone of "
            'riskpact, run: pip install ".[dashboard]"'
        )
    with suppress(KeyboardInterrupt):
        scenario = loaded(source, assignments)

        from abm.agents import own_code
        from abm.agents.troupe import Troupe
        from abm.dashboard.controls import Own
        from abm.dashboard.server import address, loopback_socket, serve
        from abm.dashboard.work import design_for

        own = Own(own_code.loaded("model", model), own_code.loaded("policy", policy))
        with loopback_socket(port) as listener:
            with progress_bar():
                design = design_for(scenario)
                # A slip in the user's code is named here, and not first on the page.
                Troupe(scenario, design.contract, own.policy, own.model).model(1)
            for warning in design.warnings:
                say(f"Warning: {warning}")
            if find_spec("solara_assets") is None:
                say(
                    "Solara will download the page's scripts and fonts from its CDN on first use. "
                    'To stay offline, run: pip install "solara[assets]"'
                )
            notice = f"The dashboard is at {address(listener)} (Ctrl-C ends it)"
            serve(scenario, own, listener, lambda: print(notice, flush=True))
