"""What the release has stored opens whole in the new build."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import test_on_air
from harness import noise
from pairing import CLIENT, NEW, OLD, ORIGIN, SERVER, SOURCE, WRITABLE, PairCase, manual

QUOTA = f"{WRITABLE}[server]\nquota_per_call = 70_000"


class Folders(PairCase):
    def test_fragments_are_resumed(self) -> None:
        # YAPP resumes only a fragment whose note it has understood.
        content = test_on_air.LARGE
        for verb, protocol in test_on_air.RESUMABLE:
            with self.afresh(verb=verb, protocol=protocol):
                self.offer(verb, "data.bin", content)
                options = ["--protocol", protocol]
                held = self.break_off(OLD, OLD, verb, "data.bin", len(content) // 2, *options)
                self.resume(NEW, NEW, verb, "data.bin", held, *options, config="bundles = false")

    def test_fragments_are_resumed_in_a_bundle(self) -> None:
        for verb, content in product(ORIGIN, [test_on_air.LARGE, test_on_air.TEXT]):
            with self.afresh(verb=verb, size=len(content)):
                self.offer(verb, "data.bin", content)
                held = self.break_off(OLD, OLD, verb, "data.bin", 40_000)
                moved = self.resume(NEW, NEW, verb, "data.bin", held)
                self.assertTrue(moved.is_bundle)
                self.assertEqual(moved.report["resumed_from"], held)

    def test_a_fragment_still_belongs_to_its_sender(self) -> None:
        self.offer("send", "data.bin", noise(60_000))
        self.break_off(OLD, OLD, "send", "data.bin", 45_000)
        fragment = self.folder / "served/incoming/data.$in"
        held = fragment.read_bytes()
        self.assert_over_quota(50_000)
        moved = self.move(NEW, NEW, "send", "data.bin", caller="N1CALL")
        self.assertEqual(moved.report["resumed_from"], 0)
        self.assertTrue(fragment.read_bytes() == held)

    def test_uploads_count_towards_the_quota(self) -> None:
        for name, size in [("old.bin", 40_000), ("fits.bin", 1000), ("other.bin", 40_001)]:
            self.offer("send", name, noise(size))
        self.move(OLD, OLD, "send", "old.bin", server_config=QUOTA, caller=f"{CLIENT}-7")
        self.assert_over_quota(40_000)
        self.move(NEW, NEW, "send", "fits.bin", server_config=QUOTA)
        self.move(NEW, NEW, "send", "other.bin", server_config=QUOTA, caller="N1CALL")
        # By now the new build has written down uploads of its own.
        self.assert_over_quota(40_000)

    def test_an_upload_that_the_release_took_is_never_replaced(self) -> None:
        # It has no receipt, so nothing shows whether the sysop has edited it.
        self.offer("send", "status.txt", b"first")
        self.move(OLD, OLD, "send", "status.txt")
        edited = self.write("served/incoming/status.txt", b"fixed")
        self.offer("send", "status.txt", b"again")
        with self.station(NEW) as (_, switch):
            self.call(NEW, switch.url, "send", "status.txt", "--overwrite").finish()
        self.assertEqual(edited.read_bytes(), b"fixed")
        self.assertEqual(edited.with_name("status-1.txt").read_bytes(), b"again")

    def assert_over_quota(self, size: int) -> None:
        self.offer("send", "more.bin", noise(size, seed=2))
        self.assertIn("quota", self.refused_upload(NEW, NEW, "more.bin", "", QUOTA))

    def test_the_station_log_is_appended_to(self) -> None:
        log = self.folder / "logs/station.log"
        before = ""
        for program, name in [(OLD, "first.bin"), (NEW, "second.bin")]:
            self.offer("get", name, b"73")
            with self.station(program) as (server, switch):
                self.call(OLD, switch.url, "get", name).finish()
                server.wait_for("disconnected")
                server.process.terminate()
                server.finish()
            after = log.read_text()
            self.assertEqual(after[: len(before)], before)
            self.assertIn(name, after[len(before) :])
            before = after

    def test_the_console_log_is_appended_to(self) -> None:
        before = ""
        for program, word in [(OLD, "first"), (NEW, "second")]:
            with self.station(OLD) as (_, switch):
                self.console(program, switch, f'//ECHO {word}\n:wait "{word}"\n//QUIT\n')
            # There are two if midnight has passed.
            logs = sorted(self.folder.glob(f"logs/????-??-??-{SERVER}.log"))
            after = "".join(log.read_text() for log in logs)
            self.assertEqual(after[: len(before)], before)
            self.assertIn(f'"{word}"', after[len(before) :])
            before = after


def differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """Where `new` does not say what `old` says. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "(missing)"), f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from differences(*pair, f"{path}[]")
    elif path.endswith(".script[].send") and new == "(secret)":
        return
    elif old != new or isinstance(old, bool) != isinstance(new, bool):
        yield f"{path} was {old!r} and is {new!r}"


class Configs(PairCase):
    example = (SOURCE / "callsigns.toml").read_text()
    uncommented = re.sub(r"^#(?=\w+ =|\[)", "", example, flags=re.MULTILINE)

    def assert_same(self, *options: object) -> None:
        old, new = (json.loads(self.output(p, "check", "--json", *options)) for p in (OLD, NEW))
        self.assertEqual(list(differences(old, new)), [])

    def test_the_defaults(self) -> None:
        self.assert_same()

    def test_the_example_in_each_place(self) -> None:
        for place in ("callsigns.toml", "hashbin/callsigns.toml"):
            with self.afresh(place=place):
                path = self.write(place, self.example.encode())
                self.assertIn(str(path), self.output(OLD, "check", "--json"))
                self.assert_same()

    def test_every_key_in_each_encoding(self) -> None:
        self.assertIn("\nquota_total =", self.uncommented)
        text = self.uncommented.replace("Nothing new.", "Grüße")
        for encoding, end in [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]:
            with self.subTest(encoding=encoding):
                path = self.write("etc/all.toml", text.replace("\n", end).encode(encoding))
                self.assert_same("--config", path)

    def test_options_override_the_file(self) -> None:
        self.write("callsigns.toml", self.uncommented.encode())
        for tnc in ["127.0.0.1:8002", "kiss:COM3", "agw://127.0.0.1?port=1", "axudp://127.0.0.1"]:
            with self.subTest(tnc=tnc):
                self.assert_same("--call", "N1CALL", "--tnc", tnc, "--baud", 9600, "--dir", "x")

    def test_the_examples_in_the_manual(self) -> None:
        pages = "".join(page.read_text() for page in sorted(SOURCE.glob("docs/*.md")))
        blocks = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
        self.assertGreater(len(blocks), 10)
        for block in blocks:
            with self.subTest(block=block):
                table = "" if re.search(r"^\[", block, re.MULTILINE) else "[station]\n"
                self.write("callsigns.toml", (table + block).encode())
                self.assert_same()

    def test_every_choice_in_the_manual(self) -> None:
        page = manual("configuration.md")
        choices = [
            f'[default]\n{key} = "{word}"'
            for key, rest in re.findall(r"^\| `(\w+)` \|(.*)", page, re.MULTILINE)
            for word in re.findall(r'`"?([\w.-]+)"?`', rest)
        ] + [
            f'[station]\nkiss_preset = "{word}"'
            for word in re.findall(r"^\| `([\w-]+)` \|.*C0 FF C0", page, re.MULTILINE)
        ]
        accepted = 0
        for choice in choices:
            self.write("callsigns.toml", choice.encode())
            # Not every word in those tables is a value.
            if self.attempt(OLD, "check").returncode == 0:
                accepted += 1
                with self.subTest(choice=choice):
                    self.assert_same()
        self.assertGreater(accepted, 40)
