"""The systems that hashbin is built for, and how Debian 12 on x86-64 builds for each."""

from __future__ import annotations

import functools
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILDS = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


@dataclass(frozen=True)
class Target:
    name: str
    triple: str
    linker: str | None = None
    # What Debian needs to link for it.
    packages: tuple[str, ...] = ()
    debian_architecture: str | None = None

    def setting(self, key: str) -> str:
        """The environment variable for one of cargo's settings for this target."""
        return f"CARGO_TARGET_{self.triple.replace('-', '_')}_{key}".upper()


X86_64 = Target("linux-x86_64", "x86_64-unknown-linux-gnu", None, ("gcc", "libc6-dev"), "amd64")
ARMV7 = Target(
    "linux-armv7",
    "armv7-unknown-linux-gnueabihf",
    "arm-linux-gnueabihf-gcc",
    ("gcc-arm-linux-gnueabihf", "libc6-dev-armhf-cross"),
    "armhf",
)
ARM64 = Target(
    "linux-arm64",
    "aarch64-unknown-linux-gnu",
    "aarch64-linux-gnu-gcc",
    ("gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"),
    "arm64",
)
WINDOWS = Target(
    "windows-x86_64",
    "x86_64-pc-windows-gnu",
    "x86_64-w64-mingw32-gcc",
    ("gcc-mingw-w64-x86-64-win32",),
)
# Debian has no linker for it, so it can only be checked.
MACOS = Target("macos-arm64", "aarch64-apple-darwin")


def output(*command: str | Path) -> str:
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout


def install(packages: Iterable[str]) -> None:
    """Install Debian's packages, unless they are all there."""
    names = sorted(set(packages))
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}\n", *names]
    found = subprocess.run(query, capture_output=True, text=True, check=False)
    if not names or (found.returncode == 0 and set(found.stdout.split()) == {"installed"}):
        return
    apt("update")
    apt("install", "--yes", "--no-install-recommends", *names)


def apt(*arguments: str) -> None:
    as_root = ["sudo"] if os.geteuid() else []
    quietly = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet"]
    subprocess.run([*as_root, *quietly, *arguments], check=True)


@functools.cache
def has_standard_library(target: Target) -> bool:
    """Whether the usual compiler has one for the target, if need be after asking rustup."""
    if Path(output("rustc", "--print=target-libdir", "--target", target.triple).strip()).is_dir():
        return True
    add = ["rustup", "target", "add", target.triple]
    return bool(shutil.which("rustup")) and subprocess.run(add, check=False).returncode == 0


def debian_rust() -> Path:
    """Debian's Rust with its library's source. Unpacked, it does not shadow the usual compiler."""
    root = BUILDS / "debian-rust"
    if not root.exists():
        apt("update")
        needed = output("apt-cache", "depends", "--recurse", "--important", "rustc-web")
        install(re.findall(r"^libllvm\d+$", needed, re.MULTILINE))
        libraries = re.findall(r"^libstd-rust-web-\S+$", needed, re.MULTILINE)
        draft = root.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        download = ["apt-get", "download", "rustc-web", "rust-web-src", *libraries]
        subprocess.run(download, cwd=draft, check=True)
        for package in list(draft.glob("*.deb")):
            output("dpkg", "--extract", package, draft)
            package.unlink()
        draft.rename(root)
    return root


def cargo(target: Target, verb: str, *arguments: str) -> list[str]:
    """The command line that runs cargo for the target. What it needs is installed first."""
    install(target.packages)
    settings = [f"{target.setting('linker')}={target.linker}"] if target.linker else []
    options = ["--locked", "--target", target.triple]
    if not has_standard_library(target):
        usr = debian_rust() / "usr"
        settings += [
            f"LD_LIBRARY_PATH={usr}/lib/x86_64-linux-gnu",
            f"RUSTC={usr}/bin/rustc",
            f"RUSTDOC={usr}/bin/rustdoc",
            "RUSTC_BOOTSTRAP=1",
        ]
        options.append("-Zbuild-std")
    return ["env", *settings, "cargo", verb, *options, *arguments]


def build(command: list[str]) -> Path | None:
    """Run a cargo that compiles, and return the program if it links one. A warning is an error."""
    result = subprocess.run(
        [*command, "--message-format=json"], cwd=ROOT, stdout=subprocess.PIPE, check=False
    )
    reports = [json.loads(line) for line in result.stdout.splitlines()]
    complaints = [it["message"]["rendered"] for it in reports if it["reason"] == "compiler-message"]
    if complaints or result.returncode:
        sys.exit("".join(complaints) + f"errors or warnings from: {' '.join(command)}")
    for report in reports:
        is_program = report.get("executable") and report["target"]["kind"] == ["bin"]
        if is_program and not report["profile"]["test"]:
            return Path(report["executable"])
    return None
