"""Keying Hamlib's real `rigctld`, with its dummy radio, for a stand-in VARA modem."""

from __future__ import annotations

import contextlib
import signal
import socket
import subprocess

from harness import Case, Hashbin, noise, wait_until
from rigs.modem_pair import Modem, ModemPair

OURS, THEIRS = "N0CALL-1", "N0CALL-2"


class Radio:
    """A `rigctld`. Without a kind of PTT, it refuses to key."""

    def __init__(self, ptt: str = "RIG") -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = int(probe.getsockname()[1])
        self.setting = f'[station]\nptt = "rigctld://127.0.0.1:{self.port}"\n'
        options = ["--model=1", f"--ptt-type={ptt}", "--listen-addr=127.0.0.1"]
        self.process = subprocess.Popen(
            ["rigctld", *options, f"--port={self.port}"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        wait_until(self.connect, "rigctld")

    def __enter__(self) -> Radio:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.connection.close()

    def connect(self) -> bool:
        with contextlib.suppress(ConnectionRefusedError):
            self.connection = socket.create_connection(("127.0.0.1", self.port))
            return True
        return False

    def is_keyed(self) -> bool:
        self.connection.sendall(b"t\n")
        return int(self.connection.recv(80)) != 0

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class ModemCase(Case):
    def setUp(self) -> None:
        super().setUp()
        self.radio = self.enterContext(Radio())
        self.modems = self.enterContext(ModemPair())

    def keyed_server(self, settings: str = "") -> tuple[Hashbin, Modem]:
        """A file station whose modem has asked for the transmitter, and says no more."""
        modem = self.modems.a
        server = self.serve(OURS, "--tnc", modem.url, config=self.radio.setting + settings)
        self.key(modem)
        return server, modem

    def key(self, modem: Modem) -> None:
        modem.report("PTT ON")
        wait_until(self.radio.is_keyed, "the radio to transmit")

    def assert_says(self, hashbin: Hashbin, words: str) -> None:
        self.assertIn(words, hashbin.wait_for("tnc", up=False)["message"])


class Transfers(ModemCase):
    def test_files_go_both_ways_while_the_radio_follows_the_modem(self) -> None:
        self.modems.a.is_keyed = self.radio.is_keyed
        down, up = noise(9000, seed=1), noise(9000, seed=2)
        self.write("served/down.bin", down)
        self.write("up.bin", up)
        server = self.serve(THEIRS, "--tnc", self.modems.b.url)
        ours = ["--call", OURS, "--tnc", f"{self.modems.a.url}?bandwidth=500"]
        self.start("get", THEIRS, "down.bin", *ours, config=self.radio.setting).finish()
        self.assert_holds("down.bin", down)
        server.wait_for("disconnected")
        one_by_one = self.radio.setting + "[default]\nbundles = false\n"
        sending = self.start("send", THEIRS, "up.bin", "--via", "N0DIG", *ours, config=one_by_one)
        self.assertEqual(sending.finish().find("estimate"), [])
        self.assert_holds("served/incoming/up.bin", up)
        wanted = {"BW500", "LISTEN OFF", f"CONNECT {OURS} {THEIRS} via N0DIG", "DISCONNECT"}
        self.assertLessEqual(wanted, set(self.modems.a.commands))

    def test_what_needs_frames_says_that_it_cannot_work(self) -> None:
        for command in ["monitor"], ["listen"], ["broadcast", str(self.write("a.txt", b"hello"))]:
            refused = self.start(*command, "--call", OURS, "--tnc", self.modems.a.url).finish(2)
            self.assertIn(f"{command[0]} cannot work", refused.wait_for("error")["message"])
        self.assertEqual(self.modems.a.commands, [])


class Unkeying(ModemCase):
    def test_a_modem_that_restarts_is_unkeyed_and_taken_up_again(self) -> None:
        server, modem = self.keyed_server()
        modem.restart()
        self.assert_says(server, "lost the TNC")
        self.assertFalse(self.radio.is_keyed())
        server.wait_for("tnc", count=2, up=True)
        self.key(modem)

    def test_a_modem_that_falls_silent_is_unkeyed_after_max_burst(self) -> None:
        server, _ = self.keyed_server('max_burst = "5s"\n')
        self.assert_says(server, "keyed for 5 s")
        self.assertFalse(self.radio.is_keyed())

    def test_a_signal_unkeys(self) -> None:
        limits = signal.SIGXCPU, signal.SIGXFSZ
        for how in signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1, *limits:
            server, modem = self.keyed_server()
            # Ctrl-Z would stop it with the radio keyed.
            server.process.send_signal(signal.SIGTSTP)
            server.stop(how)
            self.assertFalse(self.radio.is_keyed(), how)
            wait_until(lambda: not self.modems.a.sockets, "the modem to be free")
            self.assertEqual(modem.commands[-1], "LISTEN OFF")

    def test_the_next_start_unkeys_what_a_killed_process_has_left(self) -> None:
        server, modem = self.keyed_server()
        server.stop()
        self.assertTrue(self.radio.is_keyed())
        self.serve(OURS, "--tnc", modem.url, config=self.radio.setting)
        self.assertFalse(self.radio.is_keyed())


class LosingRigctld(ModemCase):
    def call(self, radio: Radio) -> Hashbin:
        """A call that the test answers, if anybody does."""
        options = ["--call", OURS, "--tnc", self.modems.a.url]
        return self.start("get", THEIRS, "a.txt", *options, config=radio.setting)

    def test_its_death_ends_the_link(self) -> None:
        caller, modem = self.call(self.radio), self.modems.a
        wait_until(lambda: modem.calling, "the call")
        modem.report(f"CONNECTED {OURS} {THEIRS} 2300")
        caller.wait_for("connected")
        self.key(modem)
        self.radio.kill()
        self.assert_says(caller.finish(1), "MAY STILL BE TRANSMITTING: lost rigctld")
        wait_until(lambda: "DISCONNECT" in modem.commands, "the end of the link")

    def test_the_warning_is_given_if_the_modem_has_failed_first(self) -> None:
        # One USB cable often carries both the audio and the keying.
        server, modem = self.keyed_server()
        self.radio.process.send_signal(signal.SIGSTOP)
        modem.report("MISSING SOUNDCARD")
        self.assert_says(server, "MAY STILL BE TRANSMITTING")

    def test_no_call_is_made_if_it_is_missing_or_refuses(self) -> None:
        self.radio.kill()
        self.assert_says(self.call(self.radio).finish(3), "cannot reach rigctld")
        with Radio(ptt="NONE") as radio:
            self.assert_says(self.call(radio).finish(3), "--ptt-type")
        self.assertEqual(self.modems.a.commands, [])
