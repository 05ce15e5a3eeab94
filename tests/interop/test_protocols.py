"""XMODEM against the real sx and rx, and all four protocols on one link through Dire Wolf."""

import subprocess

from harness import HASHBIN, TIMEOUT, Case, DireWolves, LinuxCase, Tap, noise

SX, SX_1K, RX_CHECKSUM, RX_CRC = "N0PEER-4", "N0PEER-5", "N0PEER-6", "N0PEER-7"
SX_CHECKSUM = "N0PEER-11"
PADDING = b"\x1a"


class XmodemCase(LinuxCase):
    def fetch(self, peer: str, name: str, *options: object, tnc: str | None = None) -> None:
        command = ["get", peer, name, "--protocol", "xmodem", "--command", "", *options]
        self.start(*command, *self.station(tnc)).finish()

    def upload(self, peer: str, protocol: str, size: int, tnc: str | None = None) -> None:
        content = noise(size, seed=len(peer + protocol))
        (self.linux.files / "xmodem.bin").unlink(missing_ok=True)
        command = ["send", peer, self.write("up.bin", content), "--protocol", protocol]
        self.start(*command, "--command", "", *self.station(tnc)).finish()
        self.assert_holds(self.linux.files / "xmodem.bin", content + PADDING * (-size % 128))


class Xmodem(XmodemCase):
    def test_sx_sends_with_a_crc_and_the_padding_is_kept(self) -> None:
        self.fetch(SX, "sample.bin")
        self.assert_holds("sample.bin", self.guest_file("sample.bin") + PADDING * 68)

    def test_sx_sends_long_blocks_and_a_given_size_cuts_the_padding(self) -> None:
        self.fetch(SX_1K, "long.bin", "--size", 2500)
        self.assert_holds("long.bin", self.guest_file("long.bin"))

    def test_rx_receives_with_a_checksum(self) -> None:
        self.upload(RX_CHECKSUM, "xmodem", 700)

    def test_rx_receives_with_a_crc_past_the_wrap_of_the_block_number(self) -> None:
        self.upload(RX_CRC, "xmodem", 260 * 128 + 5)

    def test_rx_receives_long_blocks(self) -> None:
        self.upload(RX_CRC, "xmodem-1k", 5000)


class XmodemFallBack(XmodemCase):
    def test_sx_sends_with_a_checksum_once_we_ask_for_one(self) -> None:
        self.fetch(SX_CHECKSUM, "sample.bin", "--text")
        self.assert_holds("sample.bin", self.guest_file("sample.bin"))


class XmodemFromFarAway(XmodemCase):
    def test_sx_sends_over_a_ten_second_round_trip(self) -> None:
        with Tap(self.linux.kiss_port, delay=5) as tap:
            self.fetch(SX_1K, "long.bin", "--size", 2500, tnc=tap.url)
        self.assert_holds("long.bin", self.guest_file("long.bin"))


class XmodemToFarAway(XmodemCase):
    def test_rx_receives_over_a_ten_second_round_trip(self) -> None:
        with Tap(self.linux.kiss_port, delay=5) as tap:
            self.upload(RX_CRC, "xmodem-1k", 2048, tnc=tap.url)


class FourProtocolsOverKiss(Case):
    interface = "kiss"

    def test_one_link_fetches_a_file_by_each_in_turn(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600"))
        server = self.serve("N0CALL-2", "--tnc", modems.url("b", self.interface), "--baud", 9600)
        protocols = ["bin", "bplus", "xmodem", "yapp"]
        files = {name: noise(512, seed) for seed, name in enumerate(protocols)}
        for name, content in files.items():
            self.write(f"served/{name}.dat", content)

        command = [str(HASHBIN), "console", "N0CALL-2", "--call", "N0CALL-1", "--baud", "9600"]
        command += ["--tnc", modems.url("a", self.interface)]
        command += ["--config", str(self.write("client.toml", b'[station]\nlog_dir = "logs"'))]
        typed = "".join(f":get {name} {name}.dat\n" for name in protocols) + "version\n"
        console = subprocess.run(
            command, input=typed, text=True, cwd=self.folder, capture_output=True, timeout=TIMEOUT
        )
        self.assertEqual(console.returncode, 0, console.stdout + console.stderr)
        for name, content in files.items():
            self.assert_holds(f"{name}.dat", content)
        self.assertIn("Version", console.stdout)
        self.assertEqual(len(server.find("connected")), 1)
        self.assertEqual([sent["protocol"] for sent in server.find("transfer", ok=True)], protocols)


class FourProtocolsOverAgwpe(FourProtocolsOverKiss):
    interface = "agw"
