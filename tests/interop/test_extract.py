"""`monitor --extract` beside two stations on Dire Wolf's modems."""

from __future__ import annotations

import signal

from harness import Case, DireWolves, Hashbin, noise

SERVER, CLIENT = "N0SERV", "N0CALL"
FILES = {"net/log.txt": b"N0CALL checks in.\n" * 200, "net/old/noise.bin": noise(3000)}


class Extract(Case):
    def listen(self, tnc: str) -> Hashbin:
        config = "[server]\nmin_free_disk = 0"
        monitor = self.start("monitor", "--extract", "heard", "--tnc", tnc, config=config)
        monitor.wait_for("tnc", up=True)
        for name, content in FILES.items():
            self.write(name, content)
        return monitor

    def assert_recovered(self, monitor: Hashbin) -> None:
        for name, content in FILES.items():
            found = monitor.wait_for("extracted", name=name, ok=True, to=SERVER)
            self.assertEqual((found["path"], found["size"]), (f"heard/{name}", len(content)))
            self.assert_holds(found["path"], content)

    def test_the_sender_alone_on_a_lossy_channel(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600", "--loss=0.1"))
        monitor = self.listen(modems.url("b"))
        self.serve(SERVER, "--tnc", modems.url("b"), "--baud", 9600)
        calling = ["--call", CLIENT, "--tnc", modems.url("a"), "--baud", 9600]
        self.start("send", SERVER, "net", *calling).finish()
        self.assert_recovered(monitor)

    def test_both_ends_through_a_digipeater(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600", "--conf-b=CDIGIPEAT 0 0"))
        station = ["--tnc", modems.url("a"), "--baud", "9600"]
        monitor = self.listen(modems.url("a"))
        self.serve(SERVER, *station)
        calling = ["--call", CLIENT, "--via", "TNCB", *station]
        self.start("send", SERVER, "net", *calling).finish()
        self.assert_recovered(monitor)

        self.start("send", SERVER, "net", *calling).finish()
        monitor.wait_for("extracted", len(FILES), ok=False, reason="already-there")
        monitor.stop(signal.SIGINT)
        monitor.finish()
