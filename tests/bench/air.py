"""hashbin against Dire Wolf's own engine, through the same two modems with the same seeds."""

from __future__ import annotations

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from itertools import groupby
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import direwolf_engine
from harness import DireWolves, Event, Hashbin, noise

# Quotations from English literature, in Debian's fortunes-min.
PROSE = Path("/usr/share/games/fortunes/literature")
CALL_A, CALL_B = "N0CALL-1", "N0CALL-2"


class Case(NamedTuple):
    name: str
    baud: int
    size: int
    loss: float = 0.0
    is_text: bool = False
    old_peer: bool = False
    seeds: int = 3
    max_burst: int | None = None

    def payload(self, seed: int) -> bytes:
        return PROSE.read_bytes()[: self.size] if self.is_text else noise(self.size, seed)

    def ways(self) -> list[str]:
        """Dire Wolf's engine, then the commands of ours that are held against it."""
        return ["direwolf", "send", "get"] if self.is_text else ["direwolf", "send"]


CASES = [
    Case("9600, 48 KiB random, clean", 9600, 49152),
    Case("9600, 48 KiB random, 10% loss", 9600, 49152, loss=0.1, seeds=5),
    Case("1200, 8 KiB random, clean", 1200, 8192),
    Case("1200, 8 KiB random, `max_burst = 32`", 1200, 8192, max_burst=32),
    Case("9600, 48 KiB random, to a 2.0 peer", 9600, 49152, old_peer=True),
    Case("1200, 8 KiB English text", 1200, 8192, is_text=True),
    Case("9600, 48 KiB English text", 9600, 49152, is_text=True),
]


class Run(NamedTuple):
    transfer_seconds: float
    link_seconds: float
    longest_burst: float


def seconds_between(first: Event, last: Event) -> float:
    return (
        datetime.fromisoformat(last["time"]) - datetime.fromisoformat(first["time"])
    ).total_seconds()


def by_direwolf(case: Case, payload: bytes, modems: DireWolves) -> tuple[float, float]:
    host, deadline = modems.ready["host"], time.monotonic() + 600
    a = direwolf_engine.Agw(host, modems.ready["a"]["agw"], CALL_A, CALL_B, deadline)
    b = direwolf_engine.Agw(host, modems.ready["b"]["agw"], CALL_B, CALL_A, deadline)
    with a.sock, b.sock:
        return direwolf_engine.transfer(a, b, payload, 4 if case.old_peer else 32)


def by_hashbin(
    case: Case, command: str, payload: bytes, modems: DireWolves, folder: Path
) -> tuple[float, float]:
    (folder / "served").mkdir()
    (folder / ("file" if command == "send" else "served/file")).write_bytes(payload)
    # The old peer is Dire Wolf's engine at modulo 8, under a program without our extension.
    old = 'ax25 = "2.0"\nextension = false' if case.old_peer else ""
    station = f"[station]\nmax_burst = {case.max_burst}" if case.max_burst else ""
    (folder / "callsigns.toml").write_text(f'[default]\naccess = "write"\n{old}\n{station}\n')
    common = ["--baud", str(case.baud), "--trace"]
    far_tnc = modems.url("b", "agw" if case.old_peer else "kiss")
    server = Hashbin(
        ["serve", "--call", CALL_B, "--tnc", far_tnc, "--dir", "served", *common], folder
    )
    try:
        server.wait_for("tnc", up=True)
        time.sleep(1.5)  # Dire Wolf takes up to a second to notice a new client.
        calling = [command, CALL_B, "file", "--call", CALL_A, "--tnc", modems.url("a"), *common]
        caller = Hashbin(calling, folder).finish()
        sender, receiver = (caller, server) if command == "send" else (server, caller)
        started, stored = sender.wait_for("started"), receiver.wait_for("transfer", ok=True)
    finally:
        server.stop()
    caller.errors.rename(folder / "caller.trace")
    assert (folder / stored["path"]).read_bytes() == payload
    link = seconds_between(caller.wait_for("tnc"), caller.wait_for("disconnected"))
    return seconds_between(started, stored), link


def measure(case: Case, seed: int, way: str, logs: Path) -> Run:
    folder = logs / f"{CASES.index(case) + 1}-{way}-{seed}"
    folder.mkdir(parents=True)
    options = [
        f"--baud={case.baud}",
        f"--loss={case.loss}",
        f"--seed={seed}",
        f"--log-dir={folder}",
    ]
    with DireWolves(*options, *(["--conf=MAXV22 0"] if case.old_peer else [])) as modems:
        if way == "direwolf":
            seconds = by_direwolf(case, case.payload(seed), modems)
        else:
            seconds = by_hashbin(case, way, case.payload(seed), modems, folder)
    bursts = map(json.loads, (folder / "air.jsonl").read_text().splitlines())
    return Run(*seconds, max(burst["seconds"] for burst in bursts))


def row(case: Case, theirs: list[Run], ours: list[Run]) -> str:
    sides = [theirs, ours]
    rates = [[case.size / run.transfer_seconds for run in side] for side in sides]
    cells = [f"{mean(rate):.0f} ({min(rate):.0f}-{max(rate):.0f})" for rate in rates]
    cells += [f"**{mean(rates[1]) / mean(rates[0]):.2f}**"]
    cells += [" / ".join(f"{mean(run.link_seconds for run in side):.0f}" for side in sides)]
    cells += [" / ".join(f"{max(run.longest_burst for run in side):.1f}" for side in sides)]
    return " | ".join(cells)


def report(words: list[str], jobs: int, seeds: int | None, logs: Path | None) -> None:
    cases = [case for case in CASES if not words or any(word in case.name for word in words)]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(jobs) as pool:
        runs = {
            (case, way): [
                pool.submit(measure, case, seed, way, logs or Path(scratch))
                for seed in range(1, (seeds or case.seeds) + 1)
            ]
            for case in cases
            for way in case.ways()
        }
        for is_text, table in groupby(cases, lambda case: case.is_text):
            print(f"\n| {'Bulk English text' if is_text else 'Case'} |", end="")
            print(" Dire Wolf, bytes/s | hashbin, bytes/s | Ratio |", end="")
            print(" Connect to disconnect, s | Longest burst, s |\n" + "|---" * 6 + "|")
            for case in table:
                results = {way: [run.result() for run in runs[case, way]] for way in case.ways()}
                theirs = results.pop("direwolf")
                for way, ours in results.items():
                    name = f"{case.name}, `{way}`" if is_text else case.name
                    print(f"| {name} | {row(case, theirs, ours)} |", flush=True)
