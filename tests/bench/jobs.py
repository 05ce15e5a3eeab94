"""Whole jobs at 1200 bit/s, from the command's start to its exit: this build beside the release."""

from __future__ import annotations

import os
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import builds
import forms
from air import PROSE
from harness import HASHBIN, DireWolves, Hashbin
from switch import Switch

# The switch does not tell SSIDs apart.
CALL_A, CALL_B = "N0CALL", "N0SERV"
COMMANDS = ["send", "get"]
LONGEST_JOB = 3600.0

Files = dict[str, bytes]


class Job(NamedTuple):
    name: str
    files: Files
    # What the same command has brought to the receiver the day before.
    earlier: Files


def edited(text: bytes, spare: bytes) -> bytes:
    """The text with 40 other bytes somewhere in each tenth."""
    rng, result, tenth = random.Random(1), bytearray(text), len(text) // 10
    for index in range(10):
        at = index * tenth + rng.randrange(tenth - 40)
        result[at : at + 40] = spare[index * 400 :][:40]
    return bytes(result)


def all_jobs(forms_folder: Path | None) -> list[Job]:
    prose, some_forms, forms_name = PROSE.read_bytes(), forms.twelve(), "twelve forms"
    if forms_folder:
        paths = sorted(path for path in forms_folder.glob("[!.]*") if path.is_file())
        assert paths, f"there are no files in {forms_folder}"
        some_forms = {path.name: path.read_bytes() for path in paths}
        forms_name = f"{len(paths)} forms from `{forms_folder.name}`"
    texts = {f"text-{index}.txt": prose[index * 1000 :][:1000] for index in range(10)}
    old = {"long.txt": prose[:20_000]}
    new = {"long.txt": edited(old["long.txt"], prose[30_000:])}
    return [
        Job(forms_name, some_forms, {}),
        Job("ten texts of 1 kB", texts, {}),
        Job("20 kB that the receiver has", old, old),
        Job("20 kB with ten small edits", new, old),
        Job("one text of 1 kB", {"text.txt": prose[:1000]}, {}),
    ]


class Stations:
    """A caller and a file station that run one program, each in a folder of its own."""

    def __init__(self, program: Path, command: str, folder: Path) -> None:
        self.program, self.command = program, command
        self.caller, self.server = folder / "caller", folder / "server"
        for home in (self.caller, self.server):
            (home / "files").mkdir(parents=True)
        (self.server / "callsigns.toml").write_text('[default]\naccess = "write"\n')
        ours, theirs = self.caller / "files", self.server / "files"
        self.source, self.target = (ours, theirs) if command == "send" else (theirs, ours)

    def move(self, files: Files, date: int, tncs: list[str], baud: int) -> float:
        """Run the command, compare what has arrived, and return its seconds."""
        for name, content in files.items():
            path = self.source / name
            if not path.exists() or path.read_bytes() != content:
                path.write_bytes(content)
                os.utime(path, (date, date))
        names = [f"files/{name}" if self.command == "send" else name for name in files]
        common = ["--dir", "files", "--baud", str(baud), "--trace"]
        serving = ["serve", "--call", CALL_B, "--tnc", tncs[1], *common]
        calling = [self.command, CALL_B, *names, "--call", CALL_A, "--tnc", tncs[0], *common]
        server = Hashbin(serving, self.server, self.program)
        try:
            server.wait_for("tnc", up=True)
            time.sleep(1.5)  # Dire Wolf takes up to a second to notice a new client.
            start = time.monotonic()
            caller = Hashbin(calling, self.caller, self.program)
            try:
                caller.process.wait(LONGEST_JOB)
                seconds = time.monotonic() - start
                caller.finish()
            finally:
                caller.stop()
        finally:
            server.stop()
        caller.errors.replace(self.caller.parent / "caller.trace")
        for name, content in files.items():
            # A file that has changed is stored under a numbered name.
            copies = (it for it in self.target.rglob("*") if it.name.startswith(Path(name).stem))
            assert any(it.is_file() and it.read_bytes() == content for it in copies), name
        return seconds


def measure(job: Job, command: str, program: Path, seed: int, folder: Path) -> float:
    stations, today = Stations(program, command, folder), 1_750_000_000
    if job.earlier:
        stations.move(job.earlier, today - 86400, [Switch().url] * 2, 1_000_000)
    with DireWolves("--baud=1200", f"--seed={seed}", f"--log-dir={folder}") as modems:
        return stations.move(job.files, today, [modems.url("a"), modems.url("b")], 1200)


def report(
    words: list[str], at_once: int, seeds: int, logs: Path | None, forms_folder: Path | None
) -> None:
    jobs = [it for it in all_jobs(forms_folder) if not words or any(w in it.name for w in words)]
    programs = {"release": builds.build(builds.unpack(builds.RELEASES[0])).program, "new": HASHBIN}
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(at_once) as pool:
        top = logs or Path(scratch)
        runs = {
            (job.name, command, build): [
                pool.submit(
                    measure, job, command, program, seed, top / f"job{row}-{command}-{build}-{seed}"
                )
                for seed in range(1, seeds + 1)
            ]
            for row, job in enumerate(jobs, 1)
            for command in COMMANDS
            for build, program in programs.items()
        }
        print("| Job at 1200 bit/s | Command | File by file, s | As a bundle, s | Ratio |")
        print("|---" * 5 + "|")
        for job in jobs:
            for command in COMMANDS:
                sides = [[run.result() for run in runs[job.name, command, it]] for it in programs]
                cells = [f"{mean(side):.1f} ({min(side):.1f}-{max(side):.1f})" for side in sides]
                cells += [f"**{mean(sides[0]) / mean(sides[1]):.2f}**"]
                print(f"| {job.name} | `{command}` | {' | '.join(cells)} |", flush=True)
