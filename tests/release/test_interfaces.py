"""A program or script that was written for the release works with the new build."""

from __future__ import annotations

import json
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from builds import ROOT, TARGET, build
from harness import Event, noise
from pairing import CLIENT, COMMIT, NEW, OLD, SERVER, SETTINGS, SOURCE, PairCase, manual
from switch import Switch


class Library(PairCase):
    def compile(self, program: Path, package: Path) -> Path:
        """Build a program of one file with the library of this package."""
        libraries, binary = build(package).libraries, self.folder / "program"
        crates = [f"--extern={name}={libraries[name]}" for name in ("hashbin", "tokio", "clap")]
        search = f"-Ldependency={TARGET}/debug/deps"
        self.output(Path("rustc"), "--edition=2024", search, *crates, program, "-o", binary)
        return binary

    def test_every_public_item(self) -> None:
        # The release goes first, to show that the program asks for nothing that it lacked.
        for package in (SOURCE, ROOT):
            self.output(self.compile(Path(__file__).with_name(f"api_{COMMIT[:7]}.rs"), package))

    def test_the_example_fetches_a_file(self) -> None:
        example = self.compile(SOURCE / "docs/examples/fetch.rs", ROOT)
        self.offer("get", "news.txt", b"Nothing new.")
        with self.station(OLD) as (_, switch):
            station = f'[station]\ncall = "{CLIENT}"\ntnc = "{switch.url}"'
            config = self.write("fetch.toml", SETTINGS.replace("[station]", station).encode())
            self.output(example, config, SERVER, "news.txt")
        self.assertEqual((self.folder / "news.txt").read_bytes(), b"Nothing new.")


def options_in(help_text: str) -> set[str]:
    """Each option, whether it takes a value, its choices, and a default that is a plain value."""
    facts = set()
    for entry in re.split(r"\n(?= {2,6}(?:-\w, )?--\w|  [<\[]\w|\S)", help_text):
        if option := re.match(r" +(?:(-\w), )?(--[\w-]+)( <)?", entry):
            name = option[2]
            facts.add(f"{name} with a value" if option[3] else f"{name} alone")
            facts.update([f"{option[1]} for {name}"] if option[1] else [])
        elif re.match(r"  [<\[]", entry):
            name = "an argument"
        else:
            continue
        text = " ".join(entry.split())
        choices = re.findall(r"^ +- (\S+):", entry, re.MULTILINE)
        for listed in re.findall(r"\[possible values: (.*?)\]", text):
            choices += listed.split(", ")
        facts.update(f"{name} takes {choice}" for choice in choices)
        facts.update(f"{name} is {x} by default" for x in re.findall(r"\[default: (\S+)\]", text))
    return facts


def arguments_in(help_text: str) -> tuple[int, float]:
    """The least and the most arguments that a command takes."""
    found = re.findall(r"^  ([<\[])\w+[>\]](\.\.\.)?", help_text, re.MULTILINE)
    most = float("inf") if any(dots for _, dots in found) else len(found)
    return sum(bracket == "<" for bracket, _ in found), most


class CommandLine(PairCase):
    def test_every_command_and_option(self) -> None:
        listing = self.output(OLD, "--help").partition("Commands:\n")[2].partition("\n\n")[0]
        commands = re.findall(r"^  (\w+)", listing, re.MULTILINE)
        self.assertIn("serve", commands)
        for command in commands:
            with self.subTest(command=command):
                words = ["help"] if command == "help" else [command, "--help"]
                old, new = (self.output(program, *words) for program in (OLD, NEW))
                self.assertIn("--call with a value", options_in(old))
                self.assertEqual(options_in(old) - options_in(new), set())
                self.assertLessEqual(arguments_in(new)[0], arguments_in(old)[0])
                self.assertGreaterEqual(arguments_in(new)[1], arguments_in(old)[1])


class RemoteCommands(PairCase):
    def replies(self, server: Path, lines: Iterable[str]) -> dict[str, str]:
        """What a station says to each line, with the release's console as the terminal."""
        lines = list(lines)
        script = "".join(
            f'{line}\n//ECHO end {number}\n:wait "end {number}"\n'
            for number, line in enumerate(lines)
        )
        with self.station(server) as (_, switch):
            printed = self.console(OLD, switch, f"{script}//QUIT\n", "--json")
        events = [json.loads(line) for line in printed.splitlines()]
        self.assertEqual(events[-1].get("reason"), "remote", "QUIT did not end the link")
        text = "\n".join(event["text"] for event in events if event["event"] == "text")
        return dict(zip(lines, re.split(r'"end \d+"', text)[:-1], strict=True))

    def test_every_name_and_short_form_means_the_same(self) -> None:
        summary = self.replies(OLD, ["//HELP"])["//HELP"]
        # The summary leaves out a few commands, which the manual has.
        table = re.findall(r"^\| `([A-Z]\w+)", manual("file-station.md"), re.MULTILINE)
        topics = {f"//HELP {word}" for word in [*re.findall(r"\b[A-Z]\w+", summary), *table]}
        usages = re.findall(r"Usage: (\S+)", "".join(self.replies(OLD, sorted(topics)).values()))
        meanings = {
            f"//HELP {name[:length]}": usage.upper().split("|")
            for usage in usages
            for name in usage.split("|")
            for length in range(len(re.sub("[a-z]+$", "", name)), len(name) + 1)
        }
        self.assertLessEqual({"//HELP D", "//HELP YG", "//HELP CUT"}, meanings.keys())
        for line, reply in self.replies(NEW, meanings).items():
            with self.subTest(line=line):
                names = "".join(re.findall(r"Usage: (\S+)", reply)).upper().split("|")
                self.assertLessEqual(set(meanings[line]), set(names), reply)

    def test_the_commands_do_their_work(self) -> None:
        expected = {
            "//VERSION": r"Version: hashbin \d",
            "//INFO": SERVER,
            "//NEWS": "(?i)news",
            "DIR": r"\d{4}-\d\d-\d\d +<DIR> docs",
            "ls docs/*.txt": r"\d{4}-\d\d-\d\d +14 club.txt",
            "CD docs": f"{SERVER}:/docs>",
            "READ CLUB.TXT": "Bring a radio.",
            "//NAME Alice": "Alice",
            "//ECHO hello": '"hello"',
            "//MHEARD": CLIENT,
            "//USERS": f"Users: {CLIENT}",
            "//RTT": "RTT: ",
            "//READ missing": r"\*\*\* ",
            "//WRITE note.txt\nA line.\n/EX": "note.txt",
        }
        for program in (OLD, NEW):
            with self.afresh(program=program):
                self.offer("get", "docs/club.txt", b"Bring a radio.")
                for line, reply in self.replies(program, expected).items():
                    self.assertRegex(reply, expected[line], line)
                self.assertEqual(
                    (self.folder / "served/incoming/note.txt").read_text(), "A line.\n"
                )


# A script compares these fields with fixed values, so the values must stay too.
CHOICES = {"event", "direction", "protocol", "reason", "ok", "up", "incoming", "verified"}
Shape = frozenset[tuple[str, str]]


def type_of(value: object) -> str:
    if isinstance(value, list):
        return f"list of {sorted({type_of(item) for item in value})}"
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+Z", value):
        return "time"
    return type(value).__name__


def shape_of(event: Event) -> Shape:
    return frozenset((k, repr(v) if k in CHOICES else type_of(v)) for k, v in event.items())


class Json(PairCase):
    def scenes(self, program: Path) -> dict[str, list[Event]]:
        """The events of a build in each of some situations, whose exit codes are checked too."""
        self.setUp()
        scenes = {"demo": self.launch(program, "demo").finish().events}
        self.offer("get", "down.bin", noise(60_000))
        self.offer("send", "up.bin", noise(1000))
        with self.station(program) as (server, switch):
            watch = ["monitor", "--tnc", switch.url]
            monitors = [self.launch(program, *watch), self.launch(program, *watch, "--heard")]
            for monitor in monitors:
                monitor.wait_for("tnc", up=True)
            scenes["get"] = self.call(program, switch.url, "get", "down.bin").finish().events
            server.wait_for("disconnected")
            scenes["send"] = self.call(program, switch.url, "send", "up.bin").finish().events
            server.wait_for("disconnected", 2)
            # Its text events are chat, which depends on when a line arrives.
            scenes["serve"] = [event for event in server.events if event["event"] != "text"]
            scenes["missing"] = self.call(program, switch.url, "get", "nothing").finish(1).events
            scenes["monitor"] = [monitors[0].wait_for("frame"), monitors[1].wait_for("heard")]
        with self.station(program) as (_, switch):
            printed = self.console(program, switch, ":get down.bin\n//QUIT\n", "--json")
            scenes["console"] = [json.loads(line) for line in printed.splitlines()]
        with self.station(program) as (_, switch):
            fetch = ["--command", "//RPRG down.bin", "--dir", "taken"]
            own = ["--call", CLIENT, "--tnc", switch.url]
            taker = self.launch(program, "receive", SERVER, *own, *fetch)
            taker.wait_for("transfer", ok=True)
            scenes["receive"] = taker.find("started") + taker.find("transfer")
        secret = 'password = "correct horse"'
        with self.station(program, f"[calls.{CLIENT}]\n{secret}") as (server, switch):
            self.call(program, switch.url, "get", "down.bin", config=secret).finish()
            scenes["login"] = [server.wait_for("notice", peer=CLIENT)]

        hasty = '[calls.N0NONE]\nretries = 1\nfrack = "100ms"'
        lonely = ["get", "N0NONE", "x", "--call", CLIENT, "--tnc"]
        scenes["no answer"] = (
            self.launch(program, *lonely, Switch().url, config=hasty).finish(3).events
        )
        with socket.socket() as deaf:
            deaf.bind(("127.0.0.1", 0))
            url = f"kiss://127.0.0.1:{deaf.getsockname()[1]}"
            scenes["no TNC"] = self.launch(program, *lonely, url).finish(3).events
            monitor = self.launch(program, "monitor", "--tnc", url)
            scenes["waiting for a TNC"] = [monitor.wait_for("tnc", up=False)]
            monitor.stop()
            scenes["no callsign"] = self.launch(program, "serve", "--tnc", url).finish(2).events
        return scenes

    def test_every_event_and_field(self) -> None:
        old, new = self.scenes(OLD), self.scenes(NEW)
        self.assert_cover_the_manual([event for events in old.values() for event in events])
        for scene, events in old.items():
            with self.subTest(scene=scene):
                self.assertTrue(events)
                kept = {shape_of(event) for event in new[scene]}
                for shape in {shape_of(event) for event in events}:
                    lost = min((shape - other for other in kept), key=len, default=shape)
                    self.assertFalse(lost, f"{dict(lost)} is gone from {dict(shape)}")

    def assert_cover_the_manual(self, events: list[Event]) -> None:
        for page in ("getting-started.md", "monitor.md"):
            table = manual(page).partition("| `event` |")[2].partition("\n\n")[0]
            rows = re.findall(r"^\| `(\w+)` \|(.*)", table, re.MULTILINE)
            self.assertTrue(rows)
            for kind, text in rows:
                fields = set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", text)))
                seen = {field for event in events if event["event"] == kind for field in event}
                self.assertEqual(fields - seen, set(), f"no scene shows these of {kind}")
