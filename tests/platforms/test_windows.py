"""What only Windows has: COM ports, drive letters, and its own ideas about names."""

from __future__ import annotations

import os
import pty
import select
import socket
import threading
import tty
from pathlib import Path

from harness import noise
from stations import FAST, FOREIGN, NATIVE, SERVER, StationsCase

# Wine 8 ends a read of a serial port only once the buffer is full. KISS lets a TNC idle like this.
PADDING = b"\xc0" * 8192


def cable(port: int, channel: socket.socket) -> None:
    """Be the TNC at the far end of a pseudo-terminal, until the channel is shut down."""
    unfinished = b""
    while True:
        if port in select.select([port, channel.fileno()], [], [])[0]:
            channel.sendall(os.read(port, 4096))
        elif heard := channel.recv(4096):
            frames, _, unfinished = (unfinished + heard).rpartition(b"\xc0")
            os.write(port, frames + PADDING)
        else:
            return


class Windows(StationsCase):
    def plug_in(self, port: str) -> None:
        """Give Wine a serial port that leads to the channel."""
        far, near = pty.openpty()
        tty.setraw(near)
        device = Path(os.environ["WINEPREFIX"], "dosdevices", port)
        device.unlink(missing_ok=True)
        device.symlink_to(os.ttyname(near))
        self.addCleanup(device.unlink)
        channel = self.enterContext(socket.create_connection(self.switch.listener.getsockname()))
        (tnc := threading.Thread(target=cable, args=(far, channel), daemon=True)).start()
        self.addCleanup(tnc.join, 5)
        self.addCleanup(channel.shutdown, socket.SHUT_RDWR)

    def test_a_serial_tnc_under_each_of_its_names(self) -> None:
        self.plug_in("com42")
        self.write("served/a", content := noise(5000))
        config = FAST.replace("[station]", "[station]\nopen_pause = 0")
        server = self.station(FOREIGN, config, tnc=r"kiss:\\.\COM42")
        self.call(NATIVE, "get", "a").finish()
        self.assert_holds("down/a", content)
        status = self.start("status", "--call", SERVER, "--tnc", "com42", program=FOREIGN)
        status.finish().wait_for("status", tnc_up=True)
        server.stop()

    def test_paths_with_a_drive_backslashes_and_a_pattern(self) -> None:
        for name in ["out/a.txt", "out/B.TXT", "out/c.dat", "forms/old/d"]:
            self.write(name, name.encode())
        self.station(NATIVE)
        pattern = "Z:" + str(self.folder / "out/*.txt").replace("/", "\\")
        self.call(FOREIGN, "send", pattern, ".\\forms\\").finish()
        incoming = self.folder / "served/incoming"
        arrived = {str(it.relative_to(incoming)) for it in incoming.rglob("[!.]*") if it.is_file()}
        self.assertEqual(arrived, {"a.txt", "B.TXT", "forms/old/d"})

    def test_names_that_windows_cannot_hold_or_tell_apart(self) -> None:
        stored = {
            "A.TXT": "A.TXT",
            "a.txt": "a-1.txt",
            "stream:x": "stream_x",
            "why.": "why",
        }
        for name in stored:
            self.write(f"odd/{name}", name.encode())
        # A device's name is never picked from a folder, but can be named outright.
        self.write("con.txt", b"con")
        self.station(FOREIGN)
        self.call(NATIVE, "send", "odd", "con.txt").finish()
        self.assert_holds("served/incoming/_con.txt", b"con")
        for name, there in stored.items():
            self.assert_holds(f"served/incoming/odd/{there}", name.encode())
