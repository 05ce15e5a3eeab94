#!/usr/bin/env python3
"""Stand-ins for two modems with VARA's host interface. They cut both sockets at random.

Run by itself, it prints the address of each and runs until its input ends.
"""

from __future__ import annotations

import contextlib
import random
import socket
import sys
import threading
import time
from collections.abc import Callable

BLOCK = 2000


def listen_on_two_ports() -> tuple[socket.socket, socket.socket]:
    while True:
        commands = socket.create_server(("127.0.0.1", 0))
        try:
            return commands, socket.create_server(("127.0.0.1", commands.getsockname()[1] + 1))
        except (OSError, OverflowError):
            commands.close()


class Modem:
    """One modem. As Mercury does, it knows no ABORT and says DISCONNECTED early and again."""

    def __init__(self) -> None:
        self.listeners = listen_on_two_ports()
        self.url = f"vara://127.0.0.1:{self.listeners[0].getsockname()[1]}"
        self.sockets: list[socket.socket] = []
        self.commands: list[str] = []
        self.queue = bytearray()
        self.call, self.calling = "", ""
        self.listens, self.is_leaving = False, False
        # Whether its radio is transmitting, if it has one.
        self.is_keyed: Callable[[], bool] | None = None
        self.lock = threading.RLock()
        self.rng = random.Random(1)
        threading.Thread(target=self.serve, daemon=True).start()

    def report(self, line: str) -> None:
        self.write(0, f"{line}\r".encode())

    def write(self, index: int, data: bytes) -> None:
        with self.lock, contextlib.suppress(OSError, IndexError):
            while data:
                cut = self.rng.choice([1, 3, 100, len(data)])
                self.sockets[index].sendall(data[:cut])
                data = data[cut:]

    def transmit(self) -> None:
        """One over, which gets no further unless the radio follows."""
        for line, keyed in ("PTT ON", True), ("PTT OFF", False):
            self.report(line)
            while self.is_keyed and self.sockets and self.is_keyed() != keyed:
                time.sleep(0.01)

    def restart(self) -> None:
        for connection in self.sockets:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        for listener in self.listeners:
            with contextlib.suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
            listener.close()
        self.restart()

    def serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                with self.listeners[0].accept()[0] as lines, self.listeners[1].accept()[0] as data:
                    for connection in lines, data:
                        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.sockets = [lines, data]
                    reader = threading.Thread(target=self.read_data, args=(data,), daemon=True)
                    reader.start()
                    self.read_commands(lines)
                    self.restart()
                    reader.join()
                    self.sockets, self.listens = [], False

    def read_data(self, connection: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := connection.recv(4096):
                with self.lock:
                    self.queue += data
                    self.report(f"BUFFER {len(self.queue)}")

    def read_commands(self, connection: socket.socket) -> None:
        rest = b""
        with contextlib.suppress(OSError):
            while data := connection.recv(4096):
                *lines, rest = (rest + data).split(b"\r")
                for line in lines:
                    self.obey(line.decode())

    def obey(self, command: str) -> None:
        self.report("WRONG" if command == "ABORT" else "OK")
        match command.split():
            case ["MYCALL", call]:
                self.call = call
            case ["LISTEN", state]:
                self.listens = state == "ON"
            case ["CONNECT", _, called, *_]:
                self.calling = called
            case ["DISCONNECT"]:
                self.report("DISCONNECTED")
                self.is_leaving = True
        self.commands.append(command)


class ModemPair:
    """Two modems, `a` and `b`, that hear each other and take turns of at least `turn` seconds."""

    def __init__(self, turn: float = 0.05) -> None:
        self.a, self.b = Modem(), Modem()
        self.turn, self.is_linked, self.is_running = turn, False, True
        self.air = threading.Thread(target=self.take_turns, daemon=True)
        self.air.start()

    def __enter__(self) -> ModemPair:
        return self

    def __exit__(self, *_: object) -> None:
        self.is_running = False
        self.a.close()
        self.b.close()
        self.air.join()

    def take_turns(self) -> None:
        alive_at = time.monotonic()
        while self.is_running:
            if time.monotonic() > alive_at + 60:
                alive_at += 60
                self.a.report("IAMALIVE")
                self.b.report("IAMALIVE")
            for near, far in (self.a, self.b), (self.b, self.a):
                time.sleep(self.turn)
                self.take_turn(near, far)

    def take_turn(self, near: Modem, far: Modem) -> None:
        if near.calling == far.call and far.listens:
            near.transmit()
            self.is_linked, near.calling = True, ""
            for modem in near, far:
                modem.is_leaving = False
                modem.queue.clear()
                modem.report(f"CONNECTED {near.call} {far.call} 2300")
        elif self.is_linked and near.queue:
            near.transmit()
            with near.lock:
                block, near.queue = bytes(near.queue[:BLOCK]), near.queue[BLOCK:]
                near.report(f"BUFFER {len(near.queue)}")
            far.write(1, block)
        elif self.is_linked and (near.is_leaving or not near.sockets):
            near.transmit()
            self.is_linked = False
            for modem in near, far:
                modem.report("DISCONNECTED")


def main() -> None:
    with ModemPair(turn=1.0) as pair:
        print(pair.a.url, pair.b.url, flush=True)
        while sys.stdin.read(1):
            pass


if __name__ == "__main__":
    main()
