"""A KISS channel that takes no time."""

from __future__ import annotations

import contextlib
import selectors
import socket
import threading
from collections.abc import Callable


def settings(baud: int) -> str:
    """For stations on a switch.

    The links are patient, so that a busy computer does not break them. The small window keeps
    a receiver close behind the switch, which times the mishaps.
    """
    return f"""
[station]
baud = {baud}
[server]
min_free_disk = 0
[default]
access = "write"
frack = "1s"
retries = 100
window = 7
"""


class Switch:
    """A KISS port that passes each frame at once to the client that has used its address.

    A frame for an unknown address goes to everybody else. SSIDs are not told apart.
    """

    def __init__(self) -> None:
        self.listener = socket.create_server(("127.0.0.1", 0), backlog=128)
        self.url = f"kiss://127.0.0.1:{self.listener.getsockname()[1]}"
        self.clients: dict[bytes, socket.socket] = {}
        self.unfinished: dict[socket.socket, bytes] = {}
        self.mishaps: dict[bytes, tuple[int, Callable[[], object]]] = {}
        threading.Thread(target=self.run, daemon=True).start()

    def after(self, count: int, call: str, mishap: Callable[[], object]) -> None:
        """Once `count` more bytes have gone to `call`, hold all traffic and run `mishap`."""
        self.mishaps[bytes(letter << 1 for letter in call.ljust(6).encode())] = (count, mishap)

    def run(self) -> None:
        selector = selectors.DefaultSelector()
        selector.register(self.listener, selectors.EVENT_READ)
        while True:
            for key, _ in selector.select():
                if key.fileobj is self.listener:
                    client = self.listener.accept()[0]
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    selector.register(client, selectors.EVENT_READ, client)
                    self.unfinished[client] = b""
                elif not self.pass_on(key.data):
                    selector.unregister(key.data)
                    self.forget(key.data)

    def forget(self, gone: socket.socket) -> None:
        self.clients = {call: client for call, client in self.clients.items() if client is not gone}
        del self.unfinished[gone]
        gone.close()

    def pass_on(self, client: socket.socket) -> bool:
        data = b""
        with contextlib.suppress(OSError):
            data = client.recv(1 << 16)
        *frames, self.unfinished[client] = (self.unfinished[client] + data).split(b"\xc0")
        batches: dict[socket.socket, list[bytes]] = {}
        for frame in filter(None, frames):
            self.clients[frame[8:14]] = client
            known = self.clients.get(frame[1:7])
            for target in [known] if known else self.unfinished.keys() - {client}:
                batches.setdefault(target, []).append(b"\xc0" + frame + b"\xc0")
            if mishap := self.mishap_due(frame):
                deliver(batches)
                mishap()
        deliver(batches)
        return bool(data)

    def mishap_due(self, frame: bytes) -> Callable[[], object] | None:
        if frame[1:7] in self.mishaps:
            count, mishap = self.mishaps.pop(frame[1:7])
            if count <= len(frame):
                return mishap
            self.mishaps[frame[1:7]] = (count - len(frame), mishap)
        return None


def deliver(batches: dict[socket.socket, list[bytes]]) -> None:
    while batches:
        target, batch = batches.popitem()
        with contextlib.suppress(OSError):
            target.sendall(b"".join(batch))
