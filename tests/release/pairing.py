"""Runs the release and the new build side by side, on the interoperability tests' switch."""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from queue import Queue
from typing import Literal

import harness
from builds import build, unpack
from harness import TIMEOUT, Case, Event, Hashbin, Tap
from switch import Switch

COMMIT = os.environ["HASHBIN_RELEASE"]
SOURCE = unpack(COMMIT)
OLD, NEW = build(SOURCE).program, harness.HASHBIN

SERVER, CLIENT = "N0SERV", "N0CALL"
# The links are patient, so that a busy computer does not break them. The small window keeps
# a receiver close behind the switch, which says when to kill it.
SETTINGS = """
[station]
baud = 10_000_000
log_dir = "logs"
[default]
frack = "5s"
retries = 100
window = 7
"""
WRITABLE = 'access = "write"\n'

Verb = Literal["get", "send"]
# Where each command takes its file from, and where the file arrives.
ORIGIN: dict[Verb, str] = {"get": "served", "send": "outbox"}
DESTINATION: dict[Verb, str] = {"get": "down", "send": "served/incoming"}


@dataclass(frozen=True)
class Moved:
    """A transfer as its receiver reported it, and the bytes in all frames of the call."""

    report: Event
    on_air: int
    is_bundle: bool


def manual(page: str) -> str:
    return (SOURCE / "docs" / page).read_text()


class PairCase(Case):
    def setUp(self) -> None:
        super().setUp()
        (self.folder / "served").mkdir()

    @contextlib.contextmanager
    def afresh(self, **labels: object) -> Iterator[None]:
        """A subtest in an empty folder."""
        with self.subTest(**labels):
            self.setUp()
            yield

    def launch(self, program: Path, *arguments: object, config: str = "") -> Hashbin:
        """Start a build. `config` carries on from within `[default]`."""
        return self.start(*arguments, config=SETTINGS + config, program=program)

    def output(self, program: Path, *arguments: object, typed: str = "") -> str:
        """Run a program to its end, which must be a good one."""
        result = self.attempt(program, *arguments, typed=typed)
        self.assertEqual(result.returncode, 0, f"{result.args}\n{result.stdout}{result.stderr}")
        return result.stdout

    def attempt(
        self, program: Path, *arguments: object, typed: str = ""
    ) -> subprocess.CompletedProcess[str]:
        homes = dict.fromkeys(["XDG_CONFIG_HOME", "XDG_DATA_HOME"], str(self.folder))
        return subprocess.run(
            [program, *map(str, arguments)],
            cwd=self.folder,
            env={**os.environ, **homes},
            input=typed,
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
            check=False,
        )

    @contextlib.contextmanager
    def station(self, program: Path, config: str = WRITABLE) -> Iterator[tuple[Hashbin, Switch]]:
        """A file station for `served`, on a channel of its own."""
        switch = Switch()
        options = ["--call", SERVER, "--tnc", switch.url, "--dir", "served"]
        server = self.launch(program, "serve", *options, config=config)
        server.wait_for("tnc", up=True)
        try:
            yield server, switch
        finally:
            server.stop()

    def call(
        self,
        program: Path,
        tnc: str,
        verb: Verb,
        name: str,
        *options: str,
        config: str = "",
        caller: str = CLIENT,
    ) -> Hashbin:
        file = name if verb == "get" else f"{ORIGIN[verb]}/{name}"
        station = ["--call", caller, "--tnc", tnc, "--dir", DESTINATION["get"]]
        return self.launch(program, verb, SERVER, file, *station, *options, config=config)

    def console(self, program: Path, switch: Switch, script: str, *options: str) -> str:
        """Call the file station in line mode, and return what was printed."""
        config = self.write(".console.toml", SETTINGS.encode())
        station = ["--config", config, "--call", CLIENT, "--tnc", switch.url]
        return self.output(program, "console", SERVER, *station, *options, typed=script)

    def offer(self, verb: Verb, name: str, content: bytes) -> None:
        self.write(f"{ORIGIN[verb]}/{name}", content)

    def move(
        self,
        client: Path,
        server: Path,
        verb: Verb,
        name: str,
        *options: str,
        client_config: str = "",
        server_config: str = WRITABLE,
        caller: str = CLIENT,
    ) -> Moved:
        """Transfer a file that is on offer. Both ends must report it, and it must be whole."""
        with (
            self.station(server, server_config) as (serving, switch),
            Tap(switch.listener.getsockname()[1]) as tap,
        ):
            calling = self.call(
                client, tap.url, verb, name, *options, config=client_config, caller=caller
            ).finish()
            reports = [end.wait_for("transfer", ok=True) for end in (calling, serving)]
        content = (self.folder / ORIGIN[verb] / name).read_bytes()
        self.assertTrue((self.folder / DESTINATION[verb] / name).read_bytes() == content, name)
        frames = [frame for _, frame in tap.frames]
        is_bundle = any(b"#HB1#PUT" in frame for frame in frames)
        return Moved(reports[verb == "send"], sum(map(len, frames)), is_bundle)

    def refused_upload(
        self, client: Path, server: Path, name: str, client_config: str, server_config: str
    ) -> str:
        """Send a file that must not be stored, and return all that the sender was told."""
        with self.station(server, server_config) as (_, switch):
            calling = self.call(client, switch.url, "send", name, config=client_config).finish(1)
        self.assertFalse((self.folder / DESTINATION["send"] / name).exists())
        return str(calling.events)

    def break_off(
        self, client: Path, server: Path, verb: Verb, name: str, after: int, *options: str
    ) -> int:
        """Kill both ends once `after` bytes have gone, and return the length of the fragment."""
        with self.station(server) as (serving, switch):
            started = Queue[Hashbin]()

            def kill() -> None:
                calling = started.get()
                serving.stop()
                calling.stop()

            switch.after(after, CLIENT if verb == "get" else SERVER, kill)
            started.put(calling := self.call(client, switch.url, verb, name, *options))
            calling.finish(-9)
        (fragment,) = (self.folder / DESTINATION[verb]).glob("[!.]*.$*")
        self.assertGreater(held := fragment.stat().st_size, 0)
        return held

    def resume(
        self,
        client: Path,
        server: Path,
        verb: Verb,
        name: str,
        held: int,
        *options: str,
        config: str = "",
    ) -> Moved:
        moved = self.move(client, server, verb, name, *options, client_config=config)
        # YAPP asks for the last 256 bytes again.
        self.assertGreaterEqual(moved.report["resumed_from"], max(held - 256, 1))
        self.assertEqual(list((self.folder / DESTINATION[verb]).glob("*.$*")), [])
        return moved
