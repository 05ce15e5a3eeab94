"""Each kind of TNC against real software, the loss of a TNC, and the monitor."""

from __future__ import annotations

import contextlib
import re
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Case, DireWolves, Event, Hashbin, free_port, noise, wait_until

OURS, THEIRS = "N0CALL-1", "N0CALL-2"
LEAVE_KISS = b"\xc0\xff\xc0"


@contextlib.contextmanager
def running(*command: object) -> Iterator[None]:
    words = [str(word) for word in command]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def frame_types(monitor: Hashbin) -> set[str]:
    lines = (event["line"] for event in monitor.find("frame"))
    return {found[1] for line in lines if (found := re.search(r"<(\w+)", line))}


class TncCase(Case):
    def fetch_and_send(self, caller: list[str], server: list[str], size: int) -> None:
        """A station with the options `caller` moves a file each way with a file station."""
        own, peer = caller[0], server[0]
        down, up = noise(size, seed=1), noise(size, seed=2)
        self.write(f"served/to-{own}.bin", down)
        self.write(f"from-{own}.bin", up)
        station = self.serve(*server)
        self.start("get", peer, f"to-{own}.bin", "--call", *caller).finish()
        self.assert_holds(f"to-{own}.bin", down)
        station.wait_for("disconnected")
        self.start("send", peer, f"from-{own}.bin", "--call", *caller).finish()
        self.assert_holds(f"served/incoming/from-{own}.bin", up)
        station.stop(signal.SIGTERM)

    def cable(self) -> tuple[Path, Path]:
        """Two joined pseudo-terminals. What is written to the first is kept in `wire`."""
        ends = self.folder / "near", self.folder / "far"
        ptys = [f"pty,raw,echo=0,link={end}" for end in ends]
        self.enterContext(running("socat", "-r", self.folder / "wire", *ptys))
        wait_until(lambda: all(end.exists() for end in ends), "socat", 30)
        return ends


class EngineCase(TncCase):
    """Our engine over KISS with Dire Wolf's engine, which hashbin drives over AGWPE."""

    def each_calls_the_other(self, kiss: str, agw: str, version: str, size: int, *via: str) -> None:
        config = f'[station]\nbaud = 9600\n[default]\naccess = "write"\nax25 = "{version}"'
        stations = {OURS: kiss, THEIRS: agw}
        # Both times the file goes to the caller, so each engine sends one and receives one.
        for seed, (caller, called) in enumerate([(OURS, THEIRS), (THEIRS, OURS)]):
            name, content = f"{called}.bin", noise(size, seed)
            self.write(f"served/{name}", content)
            serving = ["--call", called, "--tnc", stations[called], "--dir", "served"]
            server = self.start("serve", *serving, config=config)
            server.wait_for("tnc", up=True)
            calling = ["--call", caller, "--tnc", stations[caller], *via]
            self.start("get", called, name, *calling, config=config).finish()
            self.assert_holds(name, content)
            server.wait_for("transfer", ok=True)
            server.stop(signal.SIGTERM)

    def exchange(self, version: str, loss: float) -> tuple[set[str], Event]:
        """Return the types of frame that were on the air, and the channel's statistics."""
        only_20 = ["--conf=MAXV22 0"] if version == "2.0" else []
        modems = self.enterContext(DireWolves("--baud=9600", f"--loss={loss}", *only_20))
        monitors = [self.start("monitor", "--tnc", modems.url(side)) for side in "ab"]
        for monitor in monitors:
            monitor.wait_for("tnc", up=True)
        size = 8000 if loss else 3000
        self.each_calls_the_other(modems.url("a"), modems.url("b", "agw"), version, size)
        types = [frame_types(monitor) for monitor in monitors]
        for heard in types:
            self.assertEqual("SABME" in heard, version == "2.2")
        return types[0] | types[1], modems.stop()


class DireWolf20(EngineCase):
    def test_clean(self) -> None:
        self.assertIn("SABM", self.exchange("2.0", 0)[0])

    def test_lossy(self) -> None:
        types, channel = self.exchange("2.0", 0.1)
        self.assertNotIn("SREJ", types)
        self.assertGreater(channel["a"]["dropouts"] + channel["b"]["dropouts"], 0)


class DireWolf22(EngineCase):
    def test_clean(self) -> None:
        self.assertNotIn("SABM", self.exchange("2.2", 0)[0])

    def test_lossy(self) -> None:
        self.assertIn("SREJ", self.exchange("2.2", 0.1)[0])


class Digipeater(EngineCase):
    def test_each_engine_calls_the_other_through_dire_wolf(self) -> None:
        # Both stations are on modem A, which never hears itself: B's repeats are the only way.
        modems = self.enterContext(DireWolves("--baud=9600", "--conf-b=CDIGIPEAT 0 0"))
        kiss, agw = modems.url("a"), modems.url("a", "agw")
        self.each_calls_the_other(kiss, agw, "auto", 2000, "--via", "TNCB")


class DireWolfLimits(TncCase):
    def test_the_longest_frames_are_not_cut(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600"))
        config = "[station]\nbaud = 9600\nmax_frame = 2048"
        content = noise(6000) + b"\xc0" * 3000
        self.write("served/long.bin", content)
        self.serve(THEIRS, "--tnc", modems.url("b"), config=config)
        calling = ["--call", OURS, "--tnc", modems.url("a")]
        plain = f"{config}\n[default]\nextension = false"
        self.start("get", THEIRS, "long.bin", *calling, config=plain).finish()
        self.assert_holds("long.bin", content)

    def test_its_agwpe_port_given_as_kiss_is_named(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600"))
        right = modems.url("a", "agw")
        calling = ["--call", OURS, "--tnc", right.replace("agw", "kiss")]
        caller = self.start("get", THEIRS, "any", *calling).finish(3)
        self.assertIn(right, caller.wait_for("error")["message"])


class SerialAndAxudp(TncCase):
    def test_a_port_in_use_is_refused(self) -> None:
        near, _ = self.cable()
        self.start("monitor", "--tnc", near).wait_for("tnc", up=True)
        second = self.start("get", THEIRS, "any", "--call", OURS, "--tnc", near).finish(3)
        self.assertIn("close the other program", second.wait_for("error")["message"])

    def test_files_cross_a_pseudo_terminal(self) -> None:
        near, far = self.cable()
        fast = ["--baud", "115200"]
        self.fetch_and_send(
            [OURS, "--tnc", f"kiss:{near}?speed=115200", *fast],
            [THEIRS, "--tnc", f"kiss:{far}?speed=115200", *fast],
            20_000,
        )

    def test_a_signal_takes_the_tnc_out_of_kiss_mode(self) -> None:
        near, _ = self.cable()
        config = '[station]\nkiss_preset = "kantronics"\ntxdelay = "250ms"'
        server = self.start("serve", "--call", OURS, "--tnc", near, config=config)
        server.wait_for("tnc", up=True)
        server.stop(signal.SIGTERM)
        self.assert_holds("wire", b"\rint kiss\rreset\r\xc0\x01\x19\xc0" + LEAVE_KISS)

    def test_files_cross_ax25ipd(self) -> None:
        near, far = self.cable()
        ours, node = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM)
        lines = [f"socket udp {node}", "mode tnc", f"device {near}", "speed 115200"]
        lines += [f"route {OURS} 127.0.0.1 udp {ours}", ""]
        config = self.write("ax25ipd.conf", "\n".join(lines).encode())
        self.enterContext(running("/usr/sbin/ax25ipd", "-f", "-c", config))
        fast = ["--baud", "115200"]
        self.fetch_and_send(
            [OURS, "--tnc", f"axudp://127.0.0.1:{node}?listen=127.0.0.1:{ours}", *fast],
            [THEIRS, "--tnc", f"kiss:{far}?speed=115200", *fast],
            20_000,
        )


class LostTnc(TncCase):
    def relay(self, port: int, to: str) -> None:
        """Stand in for a TNC's fixed port, since each start of the modems picks new ones."""
        listen = f"tcp-listen:{port},bind=127.0.0.1,reuseaddr"
        self.enterContext(running("socat", listen, f"tcp:{to.partition('://')[2]},nodelay"))

    def test_serve_and_monitor_outlive_a_restart_of_dire_wolf(self) -> None:
        content = noise(1000)
        self.write("served/news.bin", content)
        kinds = ["kiss", "agw", "agw"]
        ports = [free_port(socket.SOCK_STREAM) for _ in kinds]
        urls = [f"{kind}://127.0.0.1:{port}" for kind, port in zip(kinds, ports, strict=True)]

        def start_modems() -> DireWolves:
            modems = self.enterContext(DireWolves("--baud=9600"))
            for kind, port in zip(kinds, ports, strict=True):
                self.relay(port, modems.url("b", kind))
            return modems

        modems = start_modems()
        calls = ["N0KISS", "N0AGW"]
        users = [
            self.serve(call, "--tnc", url, "--baud", 9600)
            for call, url in zip(calls, urls[:2], strict=True)
        ]
        users.append(monitor := self.start("monitor", "--tnc", urls[2]))
        monitor.wait_for("tnc", up=True)

        modems.stop()
        modems = start_modems()
        for user in users:
            user.wait_for("tnc", count=2, up=True)
            self.assertTrue(user.find("tnc", up=False))
        for call in calls:
            station = ["--call", OURS, "--tnc", modems.url("a"), "--baud", "9600"]
            self.start("get", call, "news.bin", "--dir", call, *station).finish()
            self.assert_holds(f"{call}/news.bin", content)
            monitor.wait_for("frame", to=call)

    def test_a_silent_agwpe_server_gives_a_time_out(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as silent:
            tnc = f"agw://127.0.0.1:{silent.getsockname()[1]}"
            caller = self.start("get", THEIRS, "any", "--call", OURS, "--tnc", tnc).finish(3)
        self.assertIn("AGWPE server does not answer", caller.wait_for("error")["message"])
        self.assertFalse(caller.find("tnc", up=True))


class Monitor(TncCase):
    def test_tshark_reads_the_capture(self) -> None:
        modems = self.enterContext(DireWolves("--baud=9600"))
        watching = ["--tnc", modems.url("a"), "--pcap", "air.pcap", "--filter", "N0CALL"]
        monitor = self.start("monitor", *watching)
        everything = self.start("monitor", "--tnc", modems.url("a", "agw"))
        for each in (monitor, everything):
            each.wait_for("tnc", up=True)
        config = '[station]\nbeacon = "Files here"\nbeacon_via = ["N0DIG"]'

        def beacon_is_heard() -> bool:
            server = self.serve("N0BBS", "--tnc", modems.url("b"), config=config)
            time.sleep(3)
            server.stop()
            return bool(everything.find("frame"))

        # Dire Wolf serves a new client only after a while, so a first beacon can be missed.
        wait_until(beacon_is_heard, "a beacon", 60)
        self.serve(THEIRS, "--tnc", modems.url("b", "agw"), config=config)
        for call in ("N0BBS", THEIRS):
            everything.wait_for("frame", line=f"{call}>BEACON,N0DIG <UI C>: Files here<0d>")
        monitor.wait_for("frame")
        monitor.process.send_signal(signal.SIGINT)
        monitor.finish()
        self.assertEqual([(e["call"], e["frames"]) for e in monitor.find("heard")], [(THEIRS, 1)])

        fields = ["_ws.col.Source", "_ws.col.Destination", "ax25.ctl", "ax25.pid"]
        command = ["tshark", "-r", "air.pcap", "-T", "fields", *(f"-e{name}" for name in fields)]
        shown = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=True)
        self.assertEqual(shown.stdout.split(), [THEIRS, "BEACON", "0x03", "0xf0"])
        self.assertEqual(modems.stop()["a"]["bursts"], 0)

    def test_an_earlier_capture_is_kept(self) -> None:
        self.write("air.pcap", b"earlier")
        self.start("monitor", "--tnc", self.folder / "no-tnc", "--pcap", "air.pcap").finish(2)
        self.assert_holds("air.pcap", b"earlier")
