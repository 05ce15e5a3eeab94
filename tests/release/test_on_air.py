"""A station that runs the release works with one that runs the new build."""

from __future__ import annotations

import re
from itertools import product
from pathlib import Path

from harness import noise
from pairing import CLIENT, NEW, OLD, ORIGIN, SERVER, WRITABLE, PairCase, Verb

# Whole XMODEM blocks, so that there is no padding.
SMALL = noise(5 * 1024)
LARGE = noise(64 * 1024)
# Compresses to about half, in more than one stream.
TEXT = noise(80 * 1024).hex().encode()
RESUMABLE: list[tuple[Verb, str]] = [
    ("get", "bin"),
    ("send", "bin"),
    ("get", "yapp"),
    ("send", "yapp"),
    ("get", "bplus"),
]


class Files(PairCase):
    client: Path = OLD
    server: Path = NEW

    def test_every_protocol(self) -> None:
        protocols = re.findall(r"^ +- (\S+):", self.output(OLD, "get", "--help"), re.MULTILINE)
        self.assertIn("xmodem-1k", protocols)
        for verb, protocol in product(ORIGIN, protocols):
            with self.afresh(verb=verb, protocol=protocol):
                self.offer(verb, "data.bin", SMALL)
                moved = self.move(
                    self.client, self.server, verb, "data.bin", "--protocol", protocol
                )
                self.assertTrue(moved.report["verified"])
                # A receiver cannot know the size of XMODEM's blocks beforehand.
                self.assertEqual(moved.report["protocol"][:6], protocol[:6])

    def test_an_awkward_name_and_an_empty_file(self) -> None:
        for verb, (name, content) in product(ORIGIN, [("Grüße #2.txt", b"73\r\n"), ("nil", b"")]):
            with self.afresh(verb=verb, name=name):
                self.offer(verb, name, content)
                self.move(self.client, self.server, verb, name)

    def test_compression(self) -> None:
        for verb, extension in product(ORIGIN, ["true", "false"]):
            with self.afresh(verb=verb, extension=extension):
                self.offer(verb, "hex.txt", TEXT)
                config = f"extension = {extension}"
                moved = self.move(self.client, self.server, verb, "hex.txt", client_config=config)
                self.assertEqual(moved.on_air < len(TEXT), extension == "true", moved.on_air)

    def test_password(self) -> None:
        guarded = f'[calls.{CLIENT}]\n{WRITABLE}password = "correct horse"'
        right, wrong = (f'[calls.{SERVER}]\npassword = "{x} horse"' for x in ("correct", "wrong"))
        self.offer("send", "data.bin", SMALL)
        for config in ("", wrong):
            self.refused_upload(self.client, self.server, "data.bin", config, guarded)
        self.move(
            self.client, self.server, "send", "data.bin", client_config=right, server_config=guarded
        )

    def test_resume(self) -> None:
        for verb, protocol in RESUMABLE:
            with self.afresh(verb=verb, protocol=protocol):
                self.offer(verb, "data.bin", LARGE)
                transfer = (self.client, self.server, verb, "data.bin")
                held = self.break_off(*transfer, len(LARGE) * 3 // 4, "--protocol", protocol)
                moved = self.resume(*transfer, held, "--protocol", protocol)
                self.assertLess(moved.on_air, len(LARGE))

    def test_resume_with_compression(self) -> None:
        for verb in ORIGIN:
            with self.afresh(verb=verb):
                self.offer(verb, "hex.txt", TEXT)
                transfer = (self.client, self.server, verb, "hex.txt")
                held = self.break_off(*transfer, len(TEXT) // 4)
                self.assertLess(self.resume(*transfer, held).on_air, len(TEXT) - held)


class FilesWithRolesSwapped(Files):
    client, server = NEW, OLD
