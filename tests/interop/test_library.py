"""The library's example, on our engine at one end and on Dire Wolf's at the other."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from harness import HERE, TIMEOUT, Case, DireWolves, noise, wait_until

PIPE = Path(os.environ.get("HASHBIN_PIPE") or HERE.parents[1] / "target/debug/examples/pipe")


class Pipe(Case):
    def pipe(self, tnc: str, call: str, *route: str) -> subprocess.Popen[bytes]:
        """Start the example. Its output goes to the files `CALL` and `CALL.log`."""
        with (
            (self.folder / call).open("wb") as output,
            (self.folder / f"{call}.log").open("wb") as log,
        ):
            command = [str(PIPE), tnc, call, *route]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=log)
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def log(self, call: str) -> str:
        return (self.folder / f"{call}.log").read_text()

    def exchange(self, calling: tuple[str, str], called: tuple[str, str]) -> None:
        """Each is a TNC and a callsign. Bytes go each way, and the caller disconnects."""
        greeting, answer = noise(1500, seed=1), noise(2500, seed=2)
        server = self.pipe(*called)
        wait_until(lambda: self.log(called[1]), "the example to open its TNC")
        caller = self.pipe(*calling, called[1])
        assert server.stdin is not None
        server.stdin.write(greeting)
        server.stdin.flush()
        heard = self.folder / calling[1]
        wait_until(
            lambda: heard.stat().st_size >= len(greeting) or caller.poll() is not None,
            "the greeting",
        )
        caller.communicate(answer, TIMEOUT)
        self.assertEqual(caller.returncode, 0, self.log(calling[1]))
        self.assertEqual(server.wait(TIMEOUT), 0, self.log(called[1]))
        self.assert_holds(calling[1], greeting)
        self.assert_holds(called[1], answer)

    def test_each_engine_calls_the_other(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600"))
        kiss, agw = modems.url("a"), modems.url("b", "agw")
        self.exchange((kiss, "N0CALL-1"), (agw, "N0CALL-2"))
        self.exchange((agw, "N0CALL-3"), (kiss, "N0CALL-4"))
