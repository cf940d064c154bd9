"""A listening socket that bounds how many clients it holds, and for how long.

The bounds sit below HTTP and TLS, so they also hold for a client that never says a word.
"""

import asyncio
import os
import socket
from contextlib import suppress
from typing import Any

MOST_CONNECTIONS = 64
LONGEST_S = 30.0


class Listener(socket.socket):
    """For a selector event loop, which calls `accept`. Binding may raise `OSError`."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._clients: list[socket.socket] = []
        try:
            if os.name == "posix":  # On Windows this would share a port that is in use.
                self.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.bind((host, port))
            self.listen()
        except OSError:
            self.close()
            raise

    def accept(self) -> tuple[socket.socket, Any]:
        self._clients = [client for client in self._clients if client.fileno() >= 0]
        if len(self._clients) >= MOST_CONNECTIONS:
            # The oldest makes room, so idlers cannot lock out a health check.
            _hang_up(self._clients[0])
            raise BlockingIOError
        client, address = super().accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.append(client)
        asyncio.get_running_loop().call_later(LONGEST_S, _hang_up, client)
        return client, address


def _hang_up(client: socket.socket) -> None:
    """The event loop owns the socket, and closes it once it sees the end."""
    with suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
