"""#BIN# against Linux AX.25 with bget and bput, and through two Dire Wolf modems."""

import signal

from harness import Case, DireWolves, LinuxCase, Tap, noise, wait_until

BGET, BPUT, SHELL = "N0PEER-2", "N0PEER-3", "N0PEER-8"
SABM, SABME = 0x3F, 0x7F


class LinuxStack(LinuxCase):
    def both_ways(self, version: str, request: int, control_bytes: int) -> None:
        config = f'[default]\nax25 = "{version}"'
        name, content = f"up{control_bytes}.bin", noise(40_000)
        self.write(name, content)
        with Tap(self.linux.kiss_port) as tap:
            sending = ["send", BPUT, name, "--command", ""]
            self.start(*sending, *self.station(tap.url), config=config).finish()
            self.assert_holds(self.linux.files / name, content)

            fetching = ["get", SHELL, name, "--command", "bget {}", "--dir", "down"]
            self.start(*fetching, *self.station(tap.url), config=config).finish()
            self.assert_holds(f"down/{name}", content)

        controls = {frame[14] for ours, frame in tap.frames if ours}
        self.assertEqual(controls & {SABM, SABME}, {request})
        for side in (True, False):
            lengths = {len(frame) for ours, frame in tap.frames if ours == side}
            self.assertEqual(max(lengths), 14 + control_bytes + 1 + 256)

    def test_files_go_both_ways_at_modulo_8(self) -> None:
        self.both_ways("2.0", SABM, 1)

    def test_files_go_both_ways_at_modulo_128(self) -> None:
        self.both_ways("2.2", SABME, 2)

    def test_a_file_that_bget_offers_unasked_keeps_its_date(self) -> None:
        self.start("get", BGET, "sample.bin", *self.station()).finish()
        self.assert_holds("sample.bin", self.guest_file("sample.bin"))
        self.assertEqual((self.folder / "sample.bin").stat().st_mtime, 981173106)

    def test_the_axspawn_entry_brings_the_commands(self) -> None:
        config = '[calls.N0PEER]\nsoftware = "axspawn"'
        self.write("one.bin", noise(900))
        self.start("send", SHELL, "one.bin", *self.station(), config=config).finish()
        self.assert_holds(self.linux.files / "one.bin", noise(900))
        self.start("get", SHELL, "long.bin", *self.station(), config=config).finish()
        self.assert_holds("long.bin", self.guest_file("long.bin"))

    def test_bput_obeys_our_abort(self) -> None:
        self.write("large.bin", noise(5_000_000))
        sender = self.start("send", BPUT, "large.bin", "--command", "", *self.station())
        wait_until((self.linux.files / "large.bin").exists, "bput to start")
        sender.process.send_signal(signal.SIGINT)
        sender.finish(1)
        wait_until(lambda: not (self.linux.files / "large.bin").exists(), "bput to clean up", 30)


class LossyModems(Case):
    def test_a_killed_receiver_resumes_to_identical_bytes(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600", "--loss=0.1"))
        content = noise(48 * 1024)
        self.write("served/TEST.LZH", content)
        self.serve("N0CALL-2", "--tnc", modems.url("b"), "--baud", 9600)
        fetch = ["get", "N0CALL-2", "TEST.LZH", "--call", "N0CALL-1"]
        fetch += ["--tnc", modems.url("a"), "--baud", "9600"]

        first, fragment = self.start(*fetch), self.folder / "TEST.$ZH"
        with first.explained():
            half = len(content) // 2
            wait_until(lambda: fragment.exists() and fragment.stat().st_size >= half, "half")
        first.stop(signal.SIGKILL)
        held = fragment.read_bytes()
        self.assertEqual(held, content[: len(held)])
        self.assertFalse((self.folder / "TEST.LZH").exists())

        second = self.start(*fetch).finish()
        self.assertEqual(second.wait_for("transfer")["resumed_from"], len(held))
        self.assert_holds("TEST.LZH", content)
        self.assertFalse(fragment.exists())
        self.assertGreater(modems.stop()["b"]["dropouts"], 0)
