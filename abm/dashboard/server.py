"""The dashboard's server: Solara on loopback, with its reporting turned off."""

import os
import socket
import warnings
from collections.abc import Awaitable, Callable
from typing import Any

from abm.dashboard.controls import Own
from abm.dashboard.work import end_all_work
from abm.errors import InputError
from abm.inputs.scenario import Scenario

App = Callable[[Any, Any, Any], Awaitable[None]]
"""An ASGI application."""

_LOOPBACK = "127.0.0.1"
_SOLARA_SETTINGS = {
    # In development mode the page would load a frame from Solara's site.
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    # Without an id, Solara would make one and keep it in the user's home folder.
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    # The browser asks this server for every script, never a CDN.
    "SOLARA_ASSETS_PROXY": "True",
    # Mesa 3.3's own components fail this check, with a warning that no user can act on.
    "SOLARA_CHECK_HOOKS": "off",
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_THEME_TITLE": "riskpact",
    "SOLARA_APP": "abm.dashboard.page",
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


def serve(
    scenario: Scenario, own: Own, listener: socket.socket, on_ready: Callable[[], None]
) -> None:
    """Serve until interrupted. Solara reads its settings on import, so a process can do so once."""
    os.environ.update(_SOLARA_SETTINGS)
    # Advice on embedding a page in another site, printed at every visit.
    warnings.filterwarnings("ignore", "Cookies with samesite=none")
    import uvicorn
    from solara.server.starlette import app

    from abm.dashboard import page

    page.scenario, page.own = scenario, own
    config = uvicorn.Config(_for_own_page(app), log_level="error", timeout_graceful_shutdown=5)
    try:
        on_ready()
        uvicorn.Server(config).run([listener])
    finally:
        end_all_work()


def _for_own_page(app: App) -> App:
    """Loopback keeps other machines out, but not other sites open in the user's browser.

    Such a site could point a name of its own at loopback, or just open Solara's web socket.
    """
    from starlette.datastructures import Headers
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.websockets import WebSocketClose

    async def same_origin(scope: Any, receive: Any, send: Any) -> None:
        is_foreign = False
        if scope["type"] == "websocket":
            headers = Headers(scope=scope)
            is_foreign = headers.get("origin") != f"http://{headers['host']}"
        await (WebSocketClose() if is_foreign else app)(scope, receive, send)

    guarded: App = TrustedHostMiddleware(same_origin, [_LOOPBACK, "localhost"])
    return guarded
