"""What runs another system's programs here: Wine for Windows, and qemu for ARM."""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from targets import BUILDS, WINDOWS

HERE = Path(__file__).resolve().parent
PREFIX = BUILDS / "platforms/wine"
# hashbin offers the mixer only if it finds itself fast enough. Under qemu, it does by this clock.
SLOW_CLOCK = [
    "env",
    "LD_PRELOAD=/usr/lib/x86_64-linux-gnu/faketime/libfaketimeMT.so.1",
    "FAKETIME=+0 x0.25",
    "NO_FAKE_STAT=1",
]


@contextlib.contextmanager
def qemu() -> Iterator[list[str]]:
    """The words that go before an ARM program. The processor is a Raspberry Pi 2's."""
    yield ["qemu-arm", "-cpu", "cortex-a7", "-L", "/usr/arm-linux-gnueabihf"]


@contextlib.contextmanager
def wine() -> Iterator[list[str]]:
    """The words that go before a Windows program, for as long as its Windows is running."""
    PREFIX.mkdir(parents=True, exist_ok=True)
    os.environ.update(
        WINEPREFIX=str(PREFIX),
        WINEDEBUG="-all",
        # Neither .NET nor a browser is to be fetched, and a crash is to open no debugger.
        # The device manager would be asked about every file that is opened, which is slow.
        WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe,winedevice.exe,winedbg.exe=",
        # Wine turns file names into the locale's encoding.
        LC_ALL="C.UTF-8",
    )
    # Started by a test, Wine's services would hold that test's output open.
    quiet = subprocess.DEVNULL
    subprocess.run(["wineserver", "--persistent"], stdout=quiet, stderr=quiet, check=True)
    try:
        subprocess.run(["/usr/lib/wine/wine64", "wineboot"], stdout=quiet, stderr=quiet, check=True)
        library = PREFIX / "drive_c/windows/system32/bcryptprimitives.dll"
        if not library.exists():
            source = HERE / "bcryptprimitives.c"
            subprocess.run([str(WINDOWS.linker), "-shared", "-o", library, source], check=True)
        # Debian's `wine` is a script that asks for the 32-bit Wine at every start.
        yield ["/usr/lib/wine/wine64"]
    finally:
        subprocess.run(["wineserver", "--kill"], check=False)
        subprocess.run(["wineserver", "--wait"], check=False)
