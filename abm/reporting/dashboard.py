"""The dashboard's server: Solara on loopback, with its reporting turned off."""

import os
import socket
from collections.abc import Callable

from abm.errors import InputError
from abm.inputs.scenario import Scenario
from abm.reporting.dashboard_game import end_all_games

_LOOPBACK = "127.0.0.1"
_SOLARA_SETTINGS = {
    # In development mode the page would load a frame from Solara's site.
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    # Without an id, Solara would make one and keep it in the user's home folder.
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    # The browser asks this server for every script, never a CDN.
    "SOLARA_ASSETS_PROXY": "True",
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_THEME_TITLE": "riskpact",
    "SOLARA_APP": "abm.reporting.dashboard_page",
}


def loopback_socket(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"--port {port} cannot be used: {reason}. Choose another, or 0 for any free port."
        ) from error


def address(listener: socket.socket) -> str:
    host, port = listener.getsockname()
    return f"http://{host}:{port}"


def serve(scenario: Scenario, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Serve until interrupted. Solara reads its settings on import, so a process can do so once."""
    os.environ.update(_SOLARA_SETTINGS)
    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from abm.reporting import dashboard_page

    dashboard_page.scenario = scenario
    # Otherwise a web site could read the page, by pointing a name of its own at loopback.
    local_app = TrustedHostMiddleware(app, [_LOOPBACK, "localhost"])
    config = uvicorn.Config(local_app, log_level="error", timeout_graceful_shutdown=5)
    try:
        on_ready()
        uvicorn.Server(config).run([listener])
    finally:
        end_all_games()
