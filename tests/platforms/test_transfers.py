"""Files move between the Linux build and a foreign one."""

from __future__ import annotations

import os
import signal
import threading
from pathlib import Path

from harness import TIMEOUT, Tap, noise
from stations import CLIENT, FAST, FOREIGN, NATIVE, StationsCase
from switch import settings

TEXT = (Path(__file__).resolve().parents[2] / "LICENSE").read_bytes()
# The slower the channel, the slower the processor that still offers the mixer.
SLOW = settings(300)


class Transfers(StationsCase):
    def test_every_protocol_both_ways(self) -> None:
        self.station(NATIVE)
        for protocol in ["bin", "yapp", "bplus", "xmodem", "xmodem-1k"]:
            with self.subTest(protocol):
                # Whole XMODEM blocks, so that there is no padding.
                name, content = f"{protocol}.dat", noise(20 * 1024)
                self.write(f"served/{name}", content)
                self.call(FOREIGN, "get", name, "--protocol", protocol).finish()
                self.assert_holds(f"down/{name}", content)
                self.call(FOREIGN, "send", f"down/{name}", "--protocol", protocol).finish()
                self.assert_holds(f"served/incoming/{name}", content)

    def test_a_folder_both_ways(self) -> None:
        files = {"forms/Grüße #2.txt": TEXT, "forms/old/empty": b"", "forms/old/b": noise(9000)}
        for name, content in files.items():
            self.write(name, content)
        self.station(FOREIGN)
        self.call(NATIVE, "send", "forms").finish()
        self.call(NATIVE, "get", "incoming/forms").finish()
        for name, content in files.items():
            self.assert_holds(f"served/incoming/{name}", content)
            self.assert_holds(f"down/{name}", content)

    def upload(self, client: Path, server: Path, config: str) -> bytes:
        """Send the text, and return what the sender's I frames held."""
        self.setUp()
        os.utime(self.write("text", TEXT), (0, 1_000_000_000))
        # At modulo 8, an I frame's data always starts at the same place.
        config += 'ax25 = "2.0"\n'
        self.station(server, config)
        with Tap(self.switch.listener.getsockname()[1]) as tap:
            self.call(client, "send", "text", config=config, tnc=tap.url).finish()
        self.assert_holds("served/incoming/text", TEXT)
        data = [frame[16:] for is_ours, frame in tap.frames if is_ours and frame[14] & 1 == 0]
        return b"".join(dict.fromkeys(data))

    def test_brotli_packs_to_the_same_bytes_both_ways(self) -> None:
        ours = self.upload(NATIVE, FOREIGN, FAST)
        self.assertEqual(self.upload(FOREIGN, NATIVE, FAST), ours)
        self.assertLess(len(ours), len(TEXT))

    def test_the_mixer_packs_to_the_same_bytes_both_ways(self) -> None:
        ours = self.upload(NATIVE, FOREIGN, SLOW)
        self.assertEqual(self.upload(FOREIGN, NATIVE, SLOW), ours)
        by_brotli = self.upload(NATIVE, NATIVE, FAST)
        self.assertLess(len(ours), len(by_brotli) - 50, "the mixer was not used")

    def interrupt(self, *arguments: str) -> None:
        """Start a download by the foreign build, and press Ctrl-C in the middle of it."""
        reached, release = threading.Event(), threading.Event()

        def stand_still() -> None:
            reached.set()
            release.wait(TIMEOUT)

        self.switch.after(50_000, CLIENT, stand_still)
        client = self.call(FOREIGN, "get", *arguments)
        self.assertTrue(reached.wait(TIMEOUT))
        # Wine makes a console's Ctrl-C event of this.
        client.process.send_signal(signal.SIGINT)
        client.wait_for("notice")
        release.set()
        client.finish(1)

    def test_ctrl_c_keeps_the_fragment_and_the_same_command_resumes(self) -> None:
        self.write("served/map.bin", content := noise(300_000))
        server = self.station(NATIVE)
        self.interrupt("map.bin")
        server.wait_for("transfer", ok=False)
        held = (self.folder / "down/map.$in").stat().st_size
        self.assertGreater(held, 0)
        self.call(FOREIGN, "get", "map.bin").finish().wait_for("transfer", resumed_from=held)
        self.assert_holds("down/map.bin", content)

    def test_ctrl_c_stops_a_station_cleanly(self) -> None:
        server = self.station(FOREIGN)
        server.process.send_signal(signal.SIGINT)
        server.finish(0)

    def test_a_file_resumes_across_4_gib_both_ways(self) -> None:
        """By YAPP, which does not read all that lies before. The files are sparse."""
        start, tail = (1 << 32) - 20_000, noise(40_000)
        with self.write("served/huge.bin", b"").open("r+b") as file:
            file.seek(start)
            file.write(tail)
        server = self.station(NATIVE)
        self.interrupt("huge.bin", "--protocol", "yapp")
        server.wait_for("transfer", ok=False)
        server.stop()
        # It says which offer the fragment is from.
        note = (self.folder / "down/.huge.$in.hashbin").read_bytes()
        for client, serving in [(FOREIGN, NATIVE), (NATIVE, FOREIGN)]:
            self.write("down/.huge.$in.hashbin", note)
            os.truncate(self.write("down/huge.$in", b""), start)
            server = self.station(serving)
            self.call(client, "ls").finish().wait_for("file", size=start + len(tail))
            self.call(client, "get", "huge.bin", "--protocol", "yapp").finish()
            server.stop()
            with (self.folder / "down/huge.bin").open("rb") as file:
                file.seek(start)
                self.assertEqual(file.read(), tail)
            (self.folder / "down/huge.bin").unlink()
