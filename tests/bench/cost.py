"""The memory and processor time of hashbin, on a channel that takes no time."""

from __future__ import annotations

import contextlib
import filecmp
import os
import random
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from air import PROSE, seconds_between
from harness import Hashbin
from switch import Switch

SERVER = "N0SERV"
IDLE_SECONDS = 60
SETTINGS = """
[station]
baud = 10_000_000
[server]
max_links = 100
[default]
access = "write"
"""


def megabytes(hashbin: Hashbin, field: str) -> float:
    status = Path(f"/proc/{hashbin.process.pid}/status").read_text()
    found = re.search(rf"{field}:\s*(\d+)", status)
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def peak_megabytes(hashbin: Hashbin) -> float:
    return megabytes(hashbin, "VmHWM")


def processor_seconds(hashbin: Hashbin) -> float:
    """For the whole process, since a sum over its threads would miss those that have ended."""
    fields = Path(f"/proc/{hashbin.process.pid}/stat").read_text().rpartition(")")[2].split()
    user, system = fields[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def serving(extension: bool, *options: str) -> Iterator[tuple[Hashbin, Path, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, url = Path(scratch), Switch().url
        (folder / "callsigns.toml").write_text(f"{SETTINGS}extension = {str(extension).lower()}")
        server = Hashbin(["serve", "--call", SERVER, "--tnc", url, *options], folder)
        try:
            server.wait_for("tnc", up=True)
            yield server, folder, url
        finally:
            server.stop()


def write_file(path: Path, size: int, is_text: bool) -> None:
    words, chance = PROSE.read_bytes().split(), random.Random(1)
    with path.open("wb") as file:
        while file.tell() < size:
            file.write(
                b" ".join(chance.choices(words, k=100_000)) if is_text else os.urandom(1 << 20)
            )
        file.truncate(size)


def idle() -> str:
    with serving(extension=True) as (server, _, _):
        before = processor_seconds(server)
        time.sleep(IDLE_SECONDS)
        share = (processor_seconds(server) - before) / IDLE_SECONDS
        return f"| Idle server | {peak_megabytes(server):.1f} | | {share:.2%} of a core |"


def mixing() -> str:
    """At a radio's bit rate, where the mixer is used."""
    slow = ("--baud", "1200")
    with serving(True, *slow) as (server, folder, url):
        write_file(folder / "file", 20_000, is_text=True)
        fetch = ["get", SERVER, "file", "--tnc", url, "--call", "N0CALL", "--dir", "c", *slow]
        Hashbin(fetch, folder).finish()
        time.sleep(15)
        after = f"{megabytes(server, 'VmRSS'):.1f} MB when idle again, 15 s later"
        return f"| 20 kB of text, by `mix1` | {peak_megabytes(server):.1f} | | {after} |"


def fetching(name: str, size: int, compressed: bool, links: int = 1) -> str:
    with serving(extension=compressed) as (server, folder, url):
        write_file(folder / "file", size, is_text=compressed)
        fetch = ["get", SERVER, "file", "--tnc", url]
        clients = [
            Hashbin([*fetch, "--call", f"N{n}C", "--dir", f"c{n}"], folder) for n in range(links)
        ]
        client_peak = 0.0
        while running := [client for client in clients if client.process.poll() is None]:
            with contextlib.suppress(OSError):
                client_peak = max(client_peak, peak_megabytes(running[0]))
            time.sleep(0.05)
        for n, client in enumerate(clients):
            client.finish()
            assert filecmp.cmp(folder / "file", folder / f"c{n}/file", shallow=False)
        seconds = seconds_between(server.wait_for("connected"), server.wait_for("transfer", links))
        time_taken = (
            f"{seconds:.1f} s; the server's processor time {processor_seconds(server):.1f} s"
        )
        return f"| {name} | {peak_megabytes(server):.1f} | {client_peak:.1f} | {time_taken} |"


def report() -> None:
    print("| Case | Server, MB | Client, MB | Time |\n|---|---|---|---|")
    print(idle(), mixing(), sep="\n", flush=True)
    for kind, compressed in (("plain", False), ("compressed", True)):
        for size in (10, 100):
            print(fetching(f"{size} MB, {kind}", size * 10**6, compressed), flush=True)
        print(fetching(f"100 links, 3 MB each, {kind}", 3 * 10**6, compressed, 100), flush=True)
    print(fetching("32 links, 300 kB each, compressed thoroughly", 300_000, True, 32), flush=True)
