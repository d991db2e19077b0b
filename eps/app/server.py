"""Serves one session to one user, on this computer only."""

from __future__ import annotations

import secrets
import socket

import uvicorn

from eps.app.guard import RequestGuard
from eps.app.routes import application
from eps.app.session import Session
from scenarios.scenario import Scenario


class AppServer:
    """It listens from the start, on a free port of 127.0.0.1, so `address` can be opened at once."""

    def __init__(self, model: Scenario) -> None:
        self.session = Session(model)
        # With the protocol named, asyncio sends small answers at once, and not up to 40 ms later.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.listen()
        host, token = "{}:{}".format(*self._socket.getsockname()), secrets.token_urlsafe(24)
        self.address = f"http://{host}/{token}/"
        config = uvicorn.Config(
            RequestGuard(application(self.session, token), host, token),
            lifespan="off", ws="none", log_config=None, access_log=False, proxy_headers=False, server_header=False,
            timeout_graceful_shutdown=2,
        )  # fmt: skip
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        """Until Ctrl-C or `stop`."""
        try:
            self._server.run([self._socket])
        finally:
            self.session.close()
            self._socket.close()

    def stop(self) -> None:
        """From another thread."""
        self.session.close()
        self._server.should_exit = True
