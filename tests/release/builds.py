"""The released commits, and how they and the working tree are built."""

from __future__ import annotations

import functools
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

RELEASES = ["266a24bbfcf66a816df8b962f57c818ba971083a"]

ROOT = Path(__file__).resolve().parents[2]
TARGET = ROOT / "target"


@dataclass(frozen=True)
class Build:
    program: Path
    # The compiled libraries, hashbin's own among them, by crate name.
    libraries: dict[str, Path]


def git(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=False)


def unpack(commit: str) -> Path:
    """The source of a release, as a package with a name of its own.

    Releases share the target folder with the working tree, for the compiled dependencies. Cargo
    would take two packages of one name and version for the same, wherever they lie.
    """
    package = f"hashbin-{commit[:7]}"
    source = TARGET / "released" / package
    if source.exists():
        return source
    archive = git("archive", commit)
    if archive.returncode != 0:
        is_shallow = git("rev-parse", "--is-shallow-repository").stdout.strip() == b"true"
        reason = "this clone is shallow; run `git fetch --unshallow`" if is_shallow else None
        sys.exit(f"cannot read release {commit[:7]}: {reason or archive.stderr.decode().strip()}")
    source.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=source.parent) as scratch:
        (draft := Path(scratch, package)).mkdir()
        subprocess.run(["tar", "--extract"], input=archive.stdout, cwd=draft, check=True)
        for name, addition in [("Cargo.toml", '\n[lib]\nname = "hashbin"\n'), ("Cargo.lock", "")]:
            text = (draft / name).read_text()
            renamed = text.replace('name = "hashbin"', f'name = "{package}"', 1)
            (draft / name).write_text(renamed + addition)
        draft.rename(source)
    return source


@functools.cache
def build(source: Path) -> Build:
    """Bring the debug build of a package up to date."""
    command = ["cargo", "build", "--locked", "--quiet", "--bins", "--target-dir", str(TARGET)]
    command.append("--message-format=json-render-diagnostics")
    output = subprocess.run(command, cwd=source, stdout=subprocess.PIPE, check=True).stdout
    messages = [json.loads(line) for line in output.splitlines()]
    artifacts = [message for message in messages if message["reason"] == "compiler-artifact"]
    (program,) = (artifact["executable"] for artifact in artifacts if artifact["executable"])
    libraries = {
        artifact["target"]["name"]: Path(file)
        for artifact in artifacts
        for file in artifact["filenames"]
        if file.endswith(".rlib")
    }
    return Build(Path(program), libraries)
