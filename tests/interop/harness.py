"""Starts hashbin and its peers for the interoperability tests."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from rigs import linux_station

HERE = Path(__file__).resolve().parent
HASHBIN = Path(os.environ.get("HASHBIN") or HERE.parents[1] / "target/debug/hashbin")
# Generous, since it only ever ends a test that has failed.
TIMEOUT = 240.0

Event = dict[str, Any]


def noise(size: int, seed: int = 1) -> bytes:
    return random.Random(seed).randbytes(size)


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], what: str, timeout: float = TIMEOUT) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting for {what}")
        time.sleep(0.1)


class Hashbin:
    """A running `hashbin --json`, with the events that it has printed."""

    def __init__(self, arguments: list[str], cwd: Path, program: Path = HASHBIN) -> None:
        self.events: list[Event] = []
        self.errors = cwd / f".stderr-{id(self)}"
        with self.errors.open("wb") as errors:
            self.process = subprocess.Popen(
                [program, "--json", *arguments],
                cwd=cwd,
                env={**os.environ, "XDG_CONFIG_HOME": str(cwd), "XDG_DATA_HOME": str(cwd)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        self.reader = threading.Thread(target=self.read, daemon=True)
        self.reader.start()

    def read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                self.events.append(json.loads(line))

    def find(self, event: str, **fields: object) -> list[Event]:
        """The events of a kind that have these fields."""
        wanted = {"event": event, **fields}.items()
        return [found for found in self.events if wanted <= found.items()]

    def wait_for(self, event: str, count: int = 1, **fields: object) -> Event:
        """Wait until there are `count` such events, and return the last of them."""
        with self.explained():
            wait_until(
                lambda: len(self.find(event, **fields)) >= count or not self.reader.is_alive(),
                f"{event} {fields}",
            )
            assert len(found := self.find(event, **fields)) >= count, f"no {event} {fields}"
        return found[count - 1]

    def finish(self, code: int = 0) -> Hashbin:
        """Wait for the end, which must come with this exit code."""
        with self.explained():
            wait_until(lambda: self.process.poll() is not None, "hashbin to exit")
            self.reader.join()
            assert self.process.returncode == code, f"exit code {self.process.returncode}"
        return self

    def stop(self, how: signal.Signals = signal.SIGKILL) -> None:
        self.process.send_signal(how)
        self.process.wait(TIMEOUT)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except AssertionError as error:
            lines = [str(self.process.args), *map(json.dumps, self.events[-30:])]
            error.add_note("\n".join([*lines, self.errors.read_text()]))
            raise


class DireWolves:
    """Two Dire Wolf modems, `a` and `b`, on one channel. The options are the rig's."""

    def __init__(self, *options: str) -> None:
        self.process = subprocess.Popen(
            [sys.executable, HERE / "rigs/direwolf_pair.py", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self.process.stdout is not None
        line = self.process.stdout.readline()
        assert line, "the Dire Wolf rig did not start; is direwolf installed?"
        self.ready: Event = json.loads(line)

    def __enter__(self) -> DireWolves:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def url(self, station: str, interface: str = "kiss") -> str:
        """The `--tnc` of station `a` or `b`, by `kiss` or `agw`."""
        return f"{interface}://127.0.0.1:{self.ready[station][interface]}"

    def stop(self) -> Event:
        """Stop the modems and return the channel's statistics."""
        if self.process.returncode is not None:
            return {}
        statistics: Event = json.loads(self.process.communicate()[0] or "{}")
        return statistics


class Tap:
    """A KISS port in front of another one, which keeps the frames and can delay them."""

    def __init__(self, port: int, delay: float = 0.0) -> None:
        self.target, self.delay = port, delay
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"kiss://127.0.0.1:{self.listener.getsockname()[1]}"
        # Without KISS framing; True marks those from the client.
        self.frames: list[tuple[bool, bytes]] = []
        threading.Thread(target=self.serve, daemon=True).start()

    def __enter__(self) -> Tap:
        return self

    def __exit__(self, *_: object) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                with client, socket.create_connection(("127.0.0.1", self.target)) as tnc:
                    back = threading.Thread(target=self.copy, args=(tnc, client, False))
                    back.start()
                    self.copy(client, tnc, True)
                    with contextlib.suppress(OSError):
                        tnc.shutdown(socket.SHUT_RDWR)
                    back.join()

    def copy(self, source: socket.socket, sink: socket.socket, from_client: bool) -> None:
        line: queue.Queue[tuple[float, bytes] | None] = queue.Queue()

        def deliver() -> None:
            for due, data in iter(line.get, None):
                time.sleep(max(0.0, due - time.monotonic()))
                with contextlib.suppress(OSError):
                    sink.sendall(data)

        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        courier = threading.Thread(target=deliver)
        courier.start()
        rest = b""
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                line.put((time.monotonic() + self.delay, data))
                *frames, rest = (rest + data).split(b"\xc0")
                for frame in filter(None, frames):
                    plain = frame[1:].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    self.frames.append((from_client, plain))
        line.put(None)
        courier.join()


class Case(unittest.TestCase):
    """A test with a folder of its own, whose processes end with it."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def start(
        self, *arguments: object, config: str | None = None, program: Path = HASHBIN
    ) -> Hashbin:
        """Start hashbin in the test's folder, with `config` as its settings."""
        words = [str(argument) for argument in arguments]
        if config is not None:
            path = self.folder / f".config-{len(list(self.folder.glob('.config-*')))}.toml"
            path.write_text(config)
            words += ["--config", str(path)]
        hashbin = Hashbin(words, self.folder, program)
        self.addCleanup(hashbin.stop)
        return hashbin

    def serve(self, call: str, *arguments: object, config: str = "") -> Hashbin:
        """Start a file station on `served`, to which everyone may write."""
        (self.folder / "served").mkdir(exist_ok=True)
        config = f'[default]\naccess = "write"\n{config}'
        server = self.start("serve", "--call", call, "--dir", "served", *arguments, config=config)
        server.wait_for("tnc", up=True)
        return server

    def write(self, name: str, content: bytes) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def assert_holds(self, path: Path | str, content: bytes) -> None:
        """The file must appear, with exactly these bytes."""
        file = self.folder / path
        with contextlib.suppress(AssertionError):
            wait_until(lambda: file.exists() and file.read_bytes() == content, "the file", 20)
        self.assertEqual(file.read_bytes(), content)


class LinuxCase(Case):
    """Tests that share one Linux station, each under a callsign of its own."""

    linux: ClassVar[linux_station.Station]
    calls: ClassVar[Iterator[str]]

    @classmethod
    def setUpClass(cls) -> None:
        cls.linux = cls.enterClassContext(linux_station.boot())
        # Linux ignores a call that follows a disconnect of the same callsign too closely.
        cls.calls = (f"N{n // 15}CALL-{n % 15 + 1}" for n in range(150))

    def station(self, tnc: str | None = None) -> list[str]:
        """The options for a fresh callsign on the Linux station's channel."""
        return ["--call", next(self.calls), "--tnc", tnc or f"127.0.0.1:{self.linux.kiss_port}"]

    def guest(self, command: str) -> str:
        """Run a command in the guest, which must succeed."""
        status, output = self.linux.run(command)
        self.assertEqual(status, 0, f"{command}: {output}")
        return output

    def guest_file(self, name: str) -> bytes:
        return (self.linux.files / name).read_bytes()
