"""`kill -9` at either end of a bundle, for `send` and for `get`."""

from __future__ import annotations

import contextlib
import random
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from queue import Queue

from harness import Case, Hashbin, Tap, noise, wait_until
from switch import Switch, settings

SERVER, CLIENT = "N0SERV", "N0CALL"
OLD = noise(60_000)
NEW = OLD[:20_000] + noise(8000, 2) + OLD[20_000:50_000] + noise(8000, 3) + OLD[50_000:]

Files = dict[str, bytes]


@dataclass(frozen=True)
class Job:
    name: str
    sent: Files
    # What the receiver must hold in the end.
    result: Files
    # An end is killed when the receiver has been sent so many bytes.
    points: list[int]
    # What the same command has moved before.
    earlier: Files = field(default_factory=dict)
    options: tuple[str, ...] = ()
    baud: int = 10_000_000
    # The files that have been sent whole by the first point.
    first: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    # What the kill left, and the command that carried on with the frames of its call.
    left: Files
    again: Hashbin
    frames: list[bytes]

    def is_mixed(self) -> bool:
        """Whether the first long block starts with an odd number, as the mixer's do."""
        heads = (frame[19] for frame in self.frames if frame[16:19] == b"\xf0\x84\x00")
        return next(heads, 0) % 2 == 1


def files_in(folder: Path) -> Files:
    """Whatever is not hidden, fragments included."""
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


class KilledBundles(Case):
    def trial(self, job: Job, verb: str, victim: str, point: int) -> Trial:
        home, switch = f"{verb}-{victim}-{point}", Switch()
        served = f"{home}/served"
        origin = served if verb == "get" else f"{home}/outbox"
        target = self.folder / (f"{home}/down" if verb == "get" else f"{served}/incoming")
        (self.folder / served).mkdir(parents=True)

        def serve() -> Hashbin:
            server = self.start("serve", "--dir", served, "--call", SERVER, "--tnc", switch.url)
            server.wait_for("tnc", up=True)
            return server

        def call(tnc: str = switch.url) -> Hashbin:
            what = [job.name, "--dir", str(target)] if verb == "get" else [f"{origin}/{job.name}"]
            return self.start(verb, SERVER, *what, *job.options, "--call", CLIENT, "--tnc", tnc)

        server = serve()
        for name, content in job.earlier.items():
            self.write(f"{origin}/{name}", content)
            call().finish()
            server.wait_for("disconnected")
        for name, content in job.sent.items():
            self.write(f"{origin}/{name}", content)

        doomed = Queue[Hashbin]()

        def kill() -> None:
            # A busy receiver acknowledges frames well before it has stored them.
            with contextlib.suppress(AssertionError):
                wait_until(lambda: all((target / it).exists() for it in job.first), "a file", 30)
            doomed.get().stop()

        switch.after(point, CLIENT if verb == "get" else SERVER, kill)
        client = call()
        doomed.put(killed := client if victim == CLIENT else server)
        killed.finish(-signal.SIGKILL)
        if victim == SERVER:
            server = serve()
            # A receiver would wait for minutes before it noticed.
            client.stop(signal.SIGTERM)

        left = {name: data for name, data in files_in(target).items() if ".$" not in name}
        for name, content in left.items():
            self.assertTrue(content == job.earlier.get(name, job.result[name]), f"{home}: {name}")
        self.assertLessEqual(set(job.earlier), set(left), home)

        with Tap(switch.listener.getsockname()[1]) as tap:
            again = call(tap.url).finish()
        server.stop()
        found = files_in(target)
        self.assertTrue(found == job.result, f"{home} has {list(found)}")
        return Trial(left, again, [frame for _, frame in tap.frames])

    def trials(self, job: Job) -> list[Trial]:
        self.write("callsigns.toml", settings(job.baud).encode())
        cases = product(["send", "get"], [CLIENT, SERVER], job.points)
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(lambda case: self.trial(job, *case), cases))

    def test_a_folder(self) -> None:
        files = {f"net/{'ab'[n % 2]}/{n}.bin": noise(6000, n) for n in range(6)}
        job = Job("net", files, files, [12_000, 21_000, 33_000], first=("net/a/0.bin",))
        for trial in self.trials(job):
            self.assertTrue(trial.left, "no finished file was kept")
            spared = trial.again.find("transfer", already_there=True)
            self.assertLessEqual(set(trial.left), {report["name"] for report in spared})

    def delta(self, result: Files, *options: str) -> None:
        job = Job("d.bin", {"d.bin": NEW}, result, [4000, 13_000], {"d.bin": OLD}, options)
        for trial in self.trials(job):
            self.assertLess(sum(map(len, trial.frames)), len(NEW) // 2, "no delta")

    def test_a_delta(self) -> None:
        self.delta({"d.bin": OLD, "d-1.bin": NEW})

    def test_a_delta_that_overwrites(self) -> None:
        self.delta({"d.bin": NEW}, "--overwrite")

    def test_text_that_the_mixer_packs(self) -> None:
        words = "the net is open for traffic and each station will please stand by now".split()
        text = " ".join(random.Random(1).choices(words, k=8000)).encode()
        files = {"text.txt": text}
        # Only on a channel this slow does a debug build use the mixer.
        trials = self.trials(Job("text.txt", files, files, [900], baud=300))
        # A process that finds the machine too busy does without, so not every trial has it.
        self.assertTrue(any(trial.is_mixed() for trial in trials), "the mixer was not used")
