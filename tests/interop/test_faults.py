"""A bad day for the real program: it is killed, disks fill up, and files change under it.

These need Linux with strace, and user namespaces for `unshare`.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
import random
import re
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, pairwise, product
from queue import Queue
from subprocess import PIPE
from threading import Thread
from typing import NamedTuple

from harness import HASHBIN, TIMEOUT, Case, Hashbin, noise
from switch import Switch, settings

SERVER, CLIENT = "N0SERV", "N0CALL"
PROTOCOLS = ["bin", "bplus", "xmodem-1k", "yapp"]
SETTINGS = settings(baud=10_000_000)
# Far more than is ever in flight or read ahead, and whole XMODEM blocks.
LARGE = noise(200 * 1024)
EARLIER = b"a file from a better day"
AS_NOBODY = ["unshare", "--map-user=65534", "--map-group=65534"]

Process = subprocess.Popen[str]
# A system call and its number, or a number of bytes.
Point = tuple[str, int] | int


class FaultCase(Case):
    def setUp(self) -> None:
        super().setUp()
        self.switch = Switch()
        self.write("callsigns.toml", SETTINGS.encode())

    def options(self, call: str, switch: Switch | None = None) -> list[str]:
        return ["--call", call, "--tnc", (switch or self.switch).url]

    def start_server(self, switch: Switch | None = None) -> Hashbin:
        (self.folder / "served").mkdir(exist_ok=True)
        server = self.start("serve", "--dir", "served", *self.options(SERVER, switch))
        server.wait_for("tnc", up=True)
        return server

    def get(
        self, name: str, protocol: str, into: str = "down", on: Switch | None = None
    ) -> list[str]:
        return [
            "get",
            SERVER,
            name,
            "--protocol",
            protocol,
            "--dir",
            into,
            *self.options(CLIENT, on),
        ]

    def send(self, name: str, protocol: str) -> list[str]:
        return ["send", SERVER, name, "--protocol", protocol, *self.options(CLIENT)]

    def spawn(self, arguments: list[str], under: Sequence[str] = (), stdout: int = PIPE) -> Process:
        """Start hashbin by way of another program, or to do something to its output."""
        command = [*under, str(HASHBIN), "--json", *arguments]
        process = subprocess.Popen(command, cwd=self.folder, stdout=stdout, stderr=PIPE, text=True)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def finish(self, process: Process, code: int = 0) -> str:
        """Wait for this exit code, and return all that was printed."""
        printed = "".join(filter(None, process.communicate(timeout=TIMEOUT)))
        self.assertEqual(process.returncode, code, f"{process.args!r}\n{printed}")
        return printed

    def finished_files(self, folder: str) -> dict[str, bytes]:
        """Whatever is neither a fragment nor hidden."""
        files = (self.folder / folder).glob("[!.]*")
        return {file.name: file.read_bytes() for file in files if ".$" not in file.name}

    def assert_only(self, folder: str, expected: dict[str, bytes]) -> None:
        found = self.finished_files(folder)
        sizes = {name: len(content) for name, content in found.items()}
        self.assertTrue(found == expected, f"{folder} has {sizes}, not the right {list(expected)}")

    def assert_told(self, peer: Hashbin, count: int, reason: str, protocol: str) -> None:
        """The peer's transfer number `count` was called off, and not just left to time out."""
        error = peer.wait_for("transfer", count).get("error", "no error")
        # The others do not always have a place for the reason.
        bare = "" if protocol in ("bplus", "yapp") else "|(aborted|refused) by the other station"
        self.assertRegex(error, reason + bare)


class Call(NamedTuple):
    """A system call, and the lines of the trace on which it began and ended."""

    text: str
    began: int
    ended: int


def calls_in(trace: str) -> list[Call]:
    """The calls of all threads, as they ended. strace splits one that another cuts into."""
    calls, unfinished = [], {}
    for number, line in enumerate(trace.splitlines()):
        thread, text = line.split(maxsplit=1)
        if text.endswith(cut := " <unfinished ...>"):
            unfinished[thread] = (text.removesuffix(cut), number)
        elif rest := re.match(r"<\.\.\. \w+ resumed>(.*)", text):
            start, began = unfinished.pop(thread)
            calls.append(Call(start + rest[1], began, number))
        elif re.match(r"\w+\(", text):
            calls.append(Call(text, number, number))
    return calls


class Killed(FaultCase):
    POINTS = 200
    SIZE = 12 * 1024
    # Every call by which a receipt changes the disk, bar the many that add data.
    DISK_CALLS = "flock,ftruncate,utimensat,fsync,fdatasync,renameat2,unlinkat"

    def setUp(self) -> None:
        super().setUp()
        # The second takes the path through compression.
        self.files = {"noise.bin": noise(self.SIZE), "text.txt": noise(self.SIZE).hex().encode()}
        for name, content in self.files.items():
            self.write(f"served/{name}", content)
        self.server = self.start_server()

    def trace(self, protocol: str, calls: str) -> list[Call]:
        """The system calls of an undisturbed receipt."""
        strace = ["strace", "-f", "-o", "trace", "-y", "-s", "999", "-e", f"trace={calls}"]
        self.finish(self.spawn(self.get("noise.bin", protocol, into=protocol), strace))
        return calls_in((self.folder / "trace").read_text())

    def disk_points(self, protocol: str) -> list[tuple[str, int]]:
        """Each of the disk calls of a receipt, and its exit, by name and number."""
        names = [call.text.partition("(")[0] for call in self.trace(protocol, self.DISK_CALLS)]
        seen = Counter(["exit_group", *names])
        self.assertLessEqual({"flock", "fsync", "renameat2", "unlinkat"}, set(seen))
        return [(name, count + 1) for name in seen for count in range(seen[name])]

    def kill_at(self, command: list[str], call: str, count: int) -> Process:
        """Run hashbin, and kill it as it makes `call` for the `count`th time.

        strace counts for each thread, and any thread may make a call. So it stops the process at
        each, and the counting is done here. A process that is exiting cannot be stopped.
        """
        (reader, writer), action = os.pipe(), "KILL" if call == "exit_group" else "STOP"
        # With -D, the process that we start is hashbin itself.
        strace = ["strace", "-Df", "-o", f"/proc/{os.getpid()}/fd/{writer}", "-e", f"trace={call}"]
        victim = self.spawn(command, [*strace, "-e", f"inject={call}:signal={action}"])

        def end_trace() -> None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                victim.wait(TIMEOUT)
            victim.terminate()
            victim.send_signal(signal.SIGCONT)
            os.close(writer)

        Thread(target=end_trace, daemon=True).start()
        with open(reader) as trace:
            stopping = None
            for thread, text in (line.split(maxsplit=1) for line in trace):
                if text.startswith("--- SIGSTOP"):
                    stopping = thread
                elif text.startswith("--- stopped") and thread == stopping:
                    stopping, count = None, count - 1
                    victim.send_signal(signal.SIGCONT if count else signal.SIGKILL)
        return victim

    def trial(self, protocol: str, switch: Switch, number: int, point: Point) -> str:
        """Kill a receipt at a system call or after so many bytes, and say what that left."""
        folder, name = f"trial{number}", "text.txt" if number % 2 else "noise.bin"
        command, whole = self.get(name, protocol, folder, switch), {name: self.files[name]}
        if isinstance(point, tuple):
            victim = self.kill_at(command, *point)
        else:
            # The pause lets it get some way into the frames that it has been given.
            pause, started = random.Random(number).uniform(0, 0.01), Queue[Process]()
            switch.after(point, CLIENT, partial(signal_next, started, signal.SIGKILL, pause))
            started.put(victim := self.spawn(command))
        printed = self.finish(victim, -signal.SIGKILL)

        has_data = any(file.stat().st_size for file in self.folder.glob(f"{folder}/[!.]*.$*"))
        left = "fragment" if has_data else "nothing"
        if self.finished_files(folder) or '"ok":true' in printed:
            self.assert_only(folder, whole)
            left = "file"
        printed = self.finish(self.spawn(command))
        self.assert_only(folder, whole)
        self.assertEqual(os.listdir(self.folder / folder), [name], f"litter after {point}")
        # A file that is there already counts as resumed from its end.
        has_resumed = left != "file" and re.search('"resumed_from":[1-9]', printed)
        return "resumed" if has_resumed else left

    def kill_everywhere(self, protocol: str, expected: set[str], lanes: int = 8) -> None:
        points: list[Point] = [*self.disk_points(protocol)]
        points += random.Random(protocol).sample(range(self.SIZE), self.POINTS - len(points))

        def lane(first: int) -> list[str]:
            server = self.start_server(switch := Switch())
            numbers = range(first, self.POINTS, lanes)
            left = [self.trial(protocol, switch, number, points[number]) for number in numbers]
            server.stop()
            return left

        with ThreadPoolExecutor(lanes) as pool:
            left = Counter(chain.from_iterable(pool.map(lane, range(lanes))))
        self.assertLessEqual(expected, set(left), f"the points missed a stage: {left}")

    def test_bin(self) -> None:
        self.write("callsigns.toml", f"{SETTINGS}bundles = false\n".encode())
        self.kill_everywhere("bin", {"nothing", "resumed", "file"})

    def test_bin_in_a_bundle(self) -> None:
        self.kill_everywhere("bin", {"nothing", "resumed", "file"})

    def test_bplus(self) -> None:
        self.kill_everywhere("bplus", {"nothing", "resumed", "file"})

    def test_xmodem(self) -> None:
        # Its sender pauses before it starts, so more trials can run at a time.
        self.kill_everywhere("xmodem-1k", {"nothing", "fragment", "file"}, lanes=25)

    def test_yapp(self) -> None:
        self.kill_everywhere("yapp", {"nothing", "resumed", "file"})

    def test_the_file_and_its_name_are_synced_before_success_is_reported(self) -> None:
        for protocol in PROTOCOLS:
            steps = {
                "write": r"write\(\d+<.*/noise\.\$in>",
                "sync": r"fsync\(\d+<.*/noise\.\$in>\) += 0",
                "rename": r'renameat2\(.*/noise\.bin", RENAME_NOREPLACE\) += 0',
                "sync the folder": rf"fsync\(\d+<.*/{protocol}>\) += 0",
                "report": r'write\(1<.*\\"ok\\":true',
            }
            calls = self.trace(protocol, "write,fsync,renameat2")
            found = [(step, it) for it in calls for step in steps if re.match(steps[step], it.text)]
            order = [step for step, _ in found]
            last_write = order.index("sync") - 1
            self.assertEqual(order[last_write:], list(steps), protocol)
            for (_, earlier), (_, later) in pairwise(found[last_write:]):
                self.assertLess(earlier.ended, later.began, f"{later} overlaps {earlier}")

    def test_a_server_that_is_killed_in_an_upload_takes_it_when_it_is_back(self) -> None:
        arrived: dict[str, bytes] = {}
        for protocol in PROTOCOLS:
            self.write(protocol, LARGE)
            self.switch.after(len(LARGE) // 2, SERVER, self.server.stop)
            sender = self.start(*self.send(protocol, protocol))
            self.server.finish(-9)
            self.assert_only("served/incoming", arrived)
            self.server = self.start_server()
            sender.finish(1)
            self.start(*self.send(protocol, protocol)).finish()
            arrived[protocol] = LARGE
            self.assert_only("served/incoming", arrived)


class FullDisk(FaultCase):
    def mount_small_disk(self, name: str) -> None:
        """A tmpfs with room for one large file. It lasts as long as the process that holds it."""
        (point := self.folder / "disk").mkdir()
        script = 'mount -t tmpfs -o size=300k tmpfs "$0" && echo mounted && exec cat'
        command = ["unshare", "-rm", "sh", "-c", script, str(point)]
        holder = self.enterContext(subprocess.Popen(command, stdin=PIPE, stdout=PIPE))
        assert holder.stdout is not None and holder.stdout.readline(), "cannot mount a tmpfs"
        self.disk = self.folder / name
        self.disk.symlink_to(f"/proc/{holder.pid}/root{point}")

    def fill(self) -> None:
        with (self.disk / ".ballast").open("ab", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(4096))
            except OSError as error:
                self.assertEqual(error.errno, errno.ENOSPC)

    def make_room(self) -> None:
        (self.disk / ".ballast").unlink()

    def test_a_download_stops_when_the_disk_fills_and_ends_when_there_is_room(self) -> None:
        self.mount_small_disk("down")
        self.write("down/earlier", EARLIER)
        self.write("served/large", LARGE)
        server = self.start_server()
        for number, protocol in enumerate(PROTOCOLS):
            self.switch.after(len(LARGE) // 2, CLIENT, self.fill)
            report = self.start(*self.get("large", protocol)).finish(1).wait_for("transfer")
            self.assertRegex(report["error"], "(No space left|disk full).*; make room")
            self.assert_told(server, 2 * number + 1, "disk full", protocol)
            self.assert_only("down", {"earlier": EARLIER})
            kept = (self.folder / report["fragment"]).read_bytes()
            self.assertTrue(kept and LARGE.startswith(kept), protocol)

            self.make_room()
            self.start(*self.get("large", protocol)).finish()
            self.assert_only("down", {"earlier": EARLIER, "large": LARGE})
            (self.disk / "large").unlink()

    def test_nobody_is_called_when_the_disk_is_full_already(self) -> None:
        self.mount_small_disk("down")
        self.fill()
        client = self.start(*self.get("large", "bin")).finish(2)
        self.assertRegex(client.wait_for("error")["message"], "in down: No space.*; make room")
        self.assertEqual(client.find("tnc"), [])

    def test_a_server_turns_uploads_down_and_still_serves(self) -> None:
        self.mount_small_disk("served")
        self.write("served/incoming/earlier", EARLIER)
        self.write("large", LARGE)
        server = self.start_server()
        for number, protocol in enumerate(PROTOCOLS):
            self.switch.after(len(LARGE) // 2, SERVER, self.fill)
            # The disk fills during the first attempt, and is full before the second.
            for attempt in (1, 2):
                sender = self.start(*self.send("large", protocol)).finish(1)
                self.assert_told(sender, 1, "disk full", protocol)
                error = server.wait_for("transfer", 2 * number + attempt)["error"]
                self.assertRegex(error, "(No space left|disk full).*; make room")
            self.make_room()
            for fragment in self.disk.glob("incoming/*.$*"):
                fragment.unlink()
        self.fill()
        self.assert_only("served/incoming", {"earlier": EARLIER})
        self.start(*self.get("incoming/earlier", "bin")).finish()
        self.assert_only("down", {"earlier": EARLIER})


class Mishaps(FaultCase):
    def test_nobody_is_called_when_the_folder_is_read_only(self) -> None:
        self.write("down/earlier", EARLIER).parent.chmod(0o555)
        printed = self.finish(self.spawn(self.get("large", "bin"), AS_NOBODY), 2)
        self.assertRegex(printed, "in down: Permission denied.*; check the permissions")
        self.assertNotIn('"tnc"', printed)
        self.assert_only("down", {"earlier": EARLIER})

    def test_a_server_with_a_read_only_folder_tells_the_sender_and_its_operator(self) -> None:
        self.write("served/incoming/earlier", EARLIER).parent.chmod(0o555)
        self.write("large", LARGE)
        server = self.spawn(["serve", "--dir", "served", *self.options(SERVER)], AS_NOBODY)
        assert server.stdout is not None
        next(line for line in server.stdout if '"up":true' in line)
        for protocol in PROTOCOLS:
            sender = self.start(*self.send("large", protocol)).finish(1)
            self.assert_told(sender, 1, "permission denied", protocol)
            report = json.loads(next(line for line in server.stdout if '"transfer"' in line))
            self.assertRegex(report["error"], "Permission denied.*; check the permissions")
        self.assert_only("served/incoming", {"earlier": EARLIER})

    def test_a_folder_that_turns_read_only_keeps_the_fragment_for_later(self) -> None:
        self.write("served/large", LARGE)
        server = self.start_server()
        for number, protocol in enumerate(PROTOCOLS):
            folder = self.write(f"{protocol}/earlier", EARLIER).parent
            self.switch.after(len(LARGE) // 2, CLIENT, partial(folder.chmod, 0o555))
            command = self.get("large", protocol, into=protocol)
            self.assertIn("check the permissions", self.finish(self.spawn(command, AS_NOBODY), 1))
            self.assert_told(server, 2 * number + 1, "permission denied", protocol)
            self.assert_only(protocol, {"earlier": EARLIER})
            folder.chmod(0o755)
            self.finish(self.spawn(command, AS_NOBODY))
            self.assert_only(protocol, {"earlier": EARLIER, "large": LARGE})

    def test_a_source_that_changes_fails_and_its_new_contents_can_be_sent(self) -> None:
        server, arrived = self.start_server(), dict[str, bytes]()
        changes = {
            "same": noise(len(LARGE), 2),
            "shorter": LARGE[:1024],
            "longer": LARGE + LARGE[:1024],
        }
        for number, (protocol, change) in enumerate(product(PROTOCOLS, changes)):
            source = self.write(f"{protocol}-{change}", LARGE)
            os.utime(source, (1e9, 1e9))
            self.switch.after(10_000, SERVER, partial(source.write_bytes, changes[change]))
            report = self.start(*self.send(source.name, protocol)).finish(1).wait_for("transfer")
            self.assertIn("changed while it was being sent; send it again", report["error"])
            self.assert_told(server, 2 * number + 1, "the file has changed", protocol)
            self.assert_only("served/incoming", arrived)
            self.start(*self.send(source.name, protocol)).finish()
            arrived[source.name] = changes[change]
            self.assert_only("served/incoming", arrived)

    def test_two_processes_that_fetch_one_name_into_one_folder_both_get_their_file(self) -> None:
        files = {"one": LARGE, "two": noise(len(LARGE), 2)}
        for folder, content in files.items():
            os.utime(self.write(f"served/{folder}/same.bin", content), (1e9, 1e9))
        # Each has a channel and a server to itself, so that the frozen one holds nobody up.
        self.start_server()
        self.start_server(other := Switch())
        for protocol in PROTOCOLS:
            started = Queue[Process]()
            self.switch.after(
                len(LARGE) // 2, CLIENT, partial(signal_next, started, signal.SIGSTOP)
            )
            started.put(frozen := self.spawn(self.get("one/same.bin", protocol, into=protocol)))
            started.join()
            self.finish(self.spawn(self.get("two/same.bin", protocol, into=protocol, on=other)))
            frozen.send_signal(signal.SIGCONT)
            self.finish(frozen)
            self.assert_only(protocol, {"same.bin": files["two"], "same-1.bin": files["one"]})

    def test_transfers_go_on_when_nobody_reads_standard_output(self) -> None:
        self.write("served/large", LARGE)
        server = self.spawn(["serve", "--dir", "served", *self.options(SERVER)])
        assert server.stdout is not None
        next(line for line in server.stdout if '"up":true' in line)
        server.stdout.close()
        for protocol in PROTOCOLS:
            reader, writer = os.pipe()
            os.close(reader)
            client = self.spawn(self.get("large", protocol, into=protocol), stdout=writer)
            os.close(writer)
            self.assertEqual(self.finish(client).count("cannot write to standard output"), 1)
            self.assert_only(protocol, {"large": LARGE})
        server.terminate()
        self.assertEqual(self.finish(server).count("cannot write to standard output"), 1)

    def test_nothing_meant_for_a_missing_standard_output_lands_in_a_file(self) -> None:
        self.write("served/large", LARGE)
        self.start_server()
        self.finish(self.spawn(self.get("large", "bin"), ["sh", "-c", 'exec "$@" >&- 2>&-', "sh"]))
        self.assert_only("down", {"large": LARGE})


def signal_next(started: Queue[Process], how: signal.Signals, pause: float = 0) -> None:
    """A mishap for a process that has yet to be started when the mishap is planned."""
    time.sleep(pause)
    started.get().send_signal(how)
    started.task_done()
