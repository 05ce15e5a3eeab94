"""A station of this computer's own build and one of a foreign build, on one channel."""

from __future__ import annotations

import os
from pathlib import Path

from harness import HASHBIN, Case, Hashbin
from switch import Switch, settings

NATIVE, FOREIGN = HASHBIN, Path(os.environ["HASHBIN_FOREIGN"])
SERVER, CLIENT = "N0SERV", "N0CALL"
FAST = settings(10_000_000)


class StationsCase(Case):
    def setUp(self) -> None:
        super().setUp()
        (self.folder / "served").mkdir()
        self.switch = Switch()

    def station(self, program: Path, config: str = FAST, tnc: str | None = None) -> Hashbin:
        """Serve the folder `served`."""
        options = ["--call", SERVER, "--tnc", tnc or self.switch.url, "--dir", "served"]
        server = self.start("serve", *options, config=config, program=program)
        server.wait_for("tnc", up=True)
        return server

    def call(
        self, program: Path, verb: str, *arguments: str, config: str = FAST, tnc: str | None = None
    ) -> Hashbin:
        """Call that station. What is fetched goes to `down`."""
        options = ["--call", CLIENT, "--tnc", tnc or self.switch.url, "--dir", "down"]
        return self.start(verb, SERVER, *arguments, *options, config=config, program=program)
