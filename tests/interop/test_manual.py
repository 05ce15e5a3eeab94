"""Runs the commands of the README and of getting started, as they are written."""

from __future__ import annotations

import os
import re
import signal
import subprocess
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import switch
from harness import HASHBIN, HERE, TIMEOUT, LinuxCase, wait_until

ROOT = HERE.parents[1]
# `.ci/run` runs these itself.
ELSEWHERE = ("cargo install --locked --git URL", "cargo test")
UNTIL_CTRL_C = re.compile(r"hashbin\b.* (serve|monitor|listen)\b")


def blocks(page: str) -> list[tuple[str, str]]:
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def commands(page: str) -> Iterator[tuple[str, str]]:
    """Each command, and the lines that the page has the reader type at it."""
    found = blocks(page)
    for (language, text), (next_language, following) in pairwise([*found, ("", "")]):
        for line in text.splitlines() if language == "sh" else []:
            command = line.partition(" # ")[0].strip()
            is_typed_at = " console " in command and next_language == "text"
            if command and not command.startswith("#") and command not in ELSEWHERE:
                yield command, following if is_typed_at else ""


class Manual(LinuxCase):
    """N0BBS is the real F6FBB. All other stations share a channel that takes no time."""

    def follow(self, page: str, settings: str) -> str:
        """Run a page's commands with these settings, and return what they printed."""
        channel, printed, running = switch.Switch().url, "", []
        (self.folder / "bin").mkdir()
        (self.folder / "bin/hashbin").symlink_to(HASHBIN)
        for command, typed in commands(page):
            tnc = f"127.0.0.1:{self.linux.kiss_port}" if "N0BBS" in command else channel
            self.write("callsigns.toml", re.sub(r"kiss://[\d.:]+", tnc, settings).encode())
            process, log = self.launch(command)
            if UNTIL_CTRL_C.search(command):
                self.await_tnc(log)
                running.append((process, log))
            else:
                process.communicate(self.paced(typed), TIMEOUT)
                self.assertEqual(process.returncode, 0, f"{command}\n{log.read_text()}")
                printed += log.read_text()
        for process, log in running:
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=TIMEOUT)
            self.assertEqual(process.returncode, 0, log.read_text())
        return printed

    def launch(self, command: str) -> tuple[subprocess.Popen[str], Path]:
        log = self.folder / f".log-{len(list(self.folder.glob('.log-*')))}"
        home = dict.fromkeys(["XDG_CONFIG_HOME", "XDG_DATA_HOME"], str(self.folder))
        with log.open("w") as output:
            process = subprocess.Popen(
                ["bash", "-c", command],
                cwd=self.folder,
                env={**os.environ, **home, "PATH": f"{self.folder}/bin:{os.environ['PATH']}"},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                text=True,
            )
        self.addCleanup(process.kill)
        return process, log

    @staticmethod
    def await_tnc(log: Path) -> None:
        wait_until(lambda: "TNC is ready" in log.read_text(), f"the TNC in {log}", 60)

    @staticmethod
    def paced(typed: str) -> str:
        """Wait for the mailbox's prompt wherever a reader would: not amid a message."""
        return re.sub(r"^(SP |LM|RM|:quit)", r":prompt\n\1", typed, flags=re.M)

    def test_the_readme(self) -> None:
        (self.linux.files / "news.txt").write_bytes(b"No news.\n")
        printed = self.follow("README.md", '[station]\ntnc = "kiss://127.0.0.1:8001"')
        self.assertIn("The copy is identical", printed)
        self.assert_holds("news.txt", b"No news.\n")
        self.assert_holds("files/incoming/hello.txt", b"Hello\n")

    def test_getting_started(self) -> None:
        page = "docs/getting-started.md"
        (self.linux.files / "news.txt").write_bytes(b"No news.\n")
        printed = self.follow(page, dict(blocks(page))["toml"])
        self.assertIn("Hello from hashbin.", printed.partition("> RM\n")[2])
        self.assert_holds("news.txt", b"No news.\n")
        notice = (self.folder / "notice.txt").read_bytes()
        self.assert_holds(self.linux.files / "notice.txt", notice)
        self.assert_holds("shared/incoming/notice.txt", notice)
        self.assert_holds("plan.txt", b"Bring a radio\n")
