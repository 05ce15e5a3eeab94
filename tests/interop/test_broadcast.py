"""Broadcasts through Dire Wolf's modems and over AXUDP."""

from __future__ import annotations

import socket

from harness import Case, DireWolves, Hashbin, free_port, noise, wait_until

NET, MEMBER = "N0NET", "N0CALL-1"
CONFIG = "[station]\nbaud = 9600\nmax_burst = 5\n[server]\nmin_free_disk = 0"


class Broadcast(Case):
    def listen(self, tnc: str) -> Hashbin:
        options = ["--call", MEMBER, "--tnc", tnc, "--dir", "heard", "--count", 1]
        listener = self.start("listen", *options, config=CONFIG)
        listener.wait_for("tnc", up=True)
        return listener

    def send(self, content: bytes, tnc: str, *options: str) -> Hashbin:
        self.write("bulletin", content)
        station = ["--call", NET, "--tnc", tnc, "--to", MEMBER]
        return self.start("broadcast", "bulletin", *station, *options, config=CONFIG)

    def assert_confirmed(self, sender: Hashbin, listener: Hashbin, content: bytes) -> None:
        sender.finish().wait_for("transfer", peer=MEMBER, ok=True)
        listener.wait_for("transfer", ok=True)
        self.assert_holds("heard/bulletin", content)
        self.assertEqual(list(self.folder.glob("heard/broadcast-*")), [])

    def test_with_loss_and_a_listener_that_is_killed(self) -> None:
        modems, content = self.enterContext(DireWolves("--baud=9600", "--loss=0.15")), noise(20_000)
        listener = self.listen(modems.url("b"))
        sender = self.send(content, modems.url("a"))
        kept = listener.wait_for("hearing", 3)["frames"]
        listener.stop()
        listener = self.listen(modems.url("b"))
        self.assertGreater(listener.wait_for("hearing")["frames"], kept)
        self.assert_confirmed(sender, listener, content)
        channel = modems.stop()
        self.assertGreater(channel["a"]["dropouts"] + channel["b"]["dropouts"], 0)

    def test_agwpe_through_a_digipeater(self) -> None:
        # Both stations are on modem A, which never hears itself: B's repeats are the only way.
        modems = self.enterContext(DireWolves("--baud=9600", "--conf-b=DIGIPEAT 0 0 ^TNCB$ ^X$"))
        listener, content = self.listen(modems.url("a", "agw")), noise(3000)
        sender = self.send(content, modems.url("a", "agw"), "--via", "TNCB")
        self.assert_confirmed(sender, listener, content)

    def test_axudp(self) -> None:
        near, far = (free_port(socket.SOCK_DGRAM) for _ in range(2))
        listener = self.listen(f"axudp://127.0.0.1:{near}?listen=127.0.0.1:{far}")
        sender = self.send(noise(3000), f"axudp://127.0.0.1:{far}?listen=127.0.0.1:{near}")
        self.assert_confirmed(sender, listener, noise(3000))
        wait_until(lambda: listener.process.poll() == 0, "the listener to end")
