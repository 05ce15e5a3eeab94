"""How long one caller waits for an echo while another keeps the station at work."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cost import SERVER, write_file
from harness import HASHBIN, Hashbin
from switch import Switch

PROMPT = f"{SERVER}:/>".encode()
SETTINGS = """
[station]
baud = 10_000_000
txdelay = 0
txtail = 0
slot_time = 0
persistence = 255
[default]
access = "write"
"""
SABM, RR, POLL = 0x3F, 0x01, 0x10


class Caller:
    """The least of AX.25 2.0 that holds a link on a channel without loss."""

    def __init__(self, url: str, call: str) -> None:
        self.call, self.sent, self.received, self.unread = call, 0, 0, b""
        self.socket = socket.create_connection(("127.0.0.1", int(url.rsplit(":", 1)[1])))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(120)
        self.transmit(bytes([SABM]), is_command=True)
        self.read_until(PROMPT)

    def transmit(self, body: bytes, is_command: bool) -> None:
        to, own = (0xE0, 0x61) if is_command else (0x60, 0xE1)
        frame = address(SERVER) + bytes([to]) + address(self.call) + bytes([own]) + body
        escaped = frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        self.socket.sendall(b"\xc0\x00" + escaped + b"\xc0")

    def ask(self, line: bytes, awaited: bytes = PROMPT, count: int = 1) -> None:
        control = self.received << 5 | POLL | self.sent << 1
        self.sent = (self.sent + 1) % 8
        self.transmit(bytes([control, 0xF0]) + line, is_command=True)
        self.read_until(awaited, count)

    def read_until(self, awaited: bytes, count: int = 1) -> None:
        text = b""
        while text.count(awaited) < count:
            *frames, self.unread = (self.unread + self.socket.recv(1 << 16)).split(b"\xc0")
            for escaped in frames:
                frame = escaped.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")[1:]
                if frame[:6] == address(self.call):
                    text += self.take(frame[14], frame[16:], is_command=frame[6] >= 0x80)

    def take(self, control: int, information: bytes, is_command: bool) -> bytes:
        is_next = control & 0x0F == self.received << 1
        self.received = (self.received + is_next) % 8
        if is_command and control & POLL:
            self.transmit(bytes([self.received << 5 | POLL | RR]), is_command=False)
        return information if is_next else b""


def address(call: str) -> bytes:
    return bytes(letter << 1 for letter in call.ljust(6).encode())


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Serves `folder` with a standard output that nobody reads."""
    switch = Switch()
    (folder / "callsigns.toml").write_text(SETTINGS)
    command = [str(HASHBIN), "serve", "--call", SERVER, "--tnc", switch.url]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as server:
        try:
            while not switch.unfinished:
                time.sleep(0.05)
            time.sleep(0.5)
            yield switch.url
        finally:
            server.send_signal(signal.SIGKILL)


def fill(folder: Path, count: int) -> None:
    folder.mkdir(exist_ok=True)
    for number in range(count):
        (folder / f"file-{number}.txt").touch()


def record_uploads(incoming: Path) -> None:
    """Puts each file down to one of 100 senders, in a ledger as hashbin writes it."""
    with (incoming / ".hashbin-uploads").open("w") as ledger:
        for number, file in enumerate(incoming.glob("file-*")):
            status = file.stat()
            receipt = {
                "size": status.st_size,
                "modified": divmod(status.st_mtime_ns, 10**9),
                "changed": divmod(status.st_ctime_ns, 10**9),
            }
            origin = {"sender": f"N{number % 100}UP", "sent_as": file.name, "receipt": receipt}
            ledger.write("\n" + json.dumps({"name": file.name, **origin}))


def run(folder: Path, url: str, *arguments: str) -> None:
    Hashbin([*arguments, "--call", "N0WORK", "--tnc", url, "--dir", "down"], folder).finish()


Load = Callable[[str], object]


def nothing(_: Path) -> Load:
    return lambda _: time.sleep(3)


def many_listings(folder: Path) -> Load:
    fill(folder, 10_000)
    return lambda url: Caller(url, "N0WORK").ask(b"LS\r" * 85, count=85)


def long_listing(folder: Path) -> Load:
    fill(folder, 100_000)
    return lambda url: Caller(url, "N0WORK").ask(b"DIR\r")


def huge_file(folder: Path) -> Load:
    with (folder / "huge").open("wb") as file:
        file.truncate(700 * 10**6)
    return lambda url: Caller(url, "N0WORK").ask(b"RPRG huge\r", b"#BIN#")


def compression(folder: Path) -> Load:
    write_file(folder / "text", 2 * 10**6, is_text=True)
    return lambda url: run(folder, url, "get", SERVER, "text")


def expansion(folder: Path) -> Load:
    with (folder / "zeros").open("wb") as file:
        file.truncate(100 * 10**6)
    return lambda url: run(folder, url, "send", SERVER, "zeros")


def uploads(present: int) -> Callable[[Path], Load]:
    def prepare(folder: Path) -> Load:
        fill(folder / "incoming", present)
        record_uploads(folder / "incoming")
        names = [f"up-{number}" for number in range(100)]
        for name in names:
            (folder / name).write_bytes(os.urandom(100))
        return lambda url: run(folder, url, "send", SERVER, *names)

    return prepare


def long_log(_: Path) -> Load:
    def load(url: str) -> None:
        caller = Caller(url, "N0WORK")
        for _ in range(1000):
            # A station falls silent after three errors in a row.
            caller.ask(b"//RPRG " + b"x" * 200 + b"\r//ECHO on\r", count=2)

    return load


CASES: dict[str, Callable[[Path], Load]] = {
    "Nothing": nothing,
    "One frame of 85 `LS`, 10,000 files": many_listings,
    "`DIR` of 100,000 files": long_listing,
    "`RPRG` of 700 MB, up to the offer": huge_file,
    "A download of 2 MB of text, compressed": compression,
    "An upload of 100 MB of zeros, compressed": expansion,
    "100 uploads to an empty `incoming/`": uploads(0),
    "100 uploads beside 9,000 recorded ones": uploads(9000),
    "1,000 refusals, whose log nobody reads": long_log,
}


def measure(name: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        load = CASES[name](Path(scratch))
        with serving(Path(scratch)) as url:
            caller, waits, is_done = Caller(url, "N0ECHO"), [], threading.Event()

            def echo() -> None:
                while not is_done.wait(0.01):
                    asked = time.monotonic()
                    caller.ask(b"//ECHO hello\r")
                    waits.append(time.monotonic() - asked)

            with ThreadPoolExecutor() as pool:
                echoing, start = pool.submit(echo), time.monotonic()
                try:
                    load(url)
                finally:
                    seconds = time.monotonic() - start
                    is_done.set()
                # An echo that was never answered fails the case.
                echoing.result()
        return f"| {name} | {seconds:.1f} | {len(waits)} | {1000 * max(waits):.0f} |"


def report() -> None:
    print("| The first caller | Takes, s | Echoes | Slowest echo, ms |\n|---|---|---|---|")
    for name in CASES:
        print(measure(name), flush=True)
