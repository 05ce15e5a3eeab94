"""The notices that the crates in a program ask to have passed on with it."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from pathlib import Path

from targets import Target, output

NOTICE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)


def notice_files(crate: Path) -> list[Path]:
    """Those at the top of a crate, and those in a folder such as LICENSES."""
    found = [path for path in crate.iterdir() if NOTICE.match(path.name)]
    return sorted(file for path in found for file in [path, *path.glob("*")] if file.is_file())


def notices(target: Target) -> str:
    """Every crate with its licence, and then each text once."""
    tree = ["cargo", "tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none"]
    lines = output(*tree, "--target", target.triple).splitlines()[1:]
    linked = {" ".join(line.split()[:2]) for line in lines}
    metadata = ["cargo", "metadata", "--locked", "--format-version=1"]
    crates = json.loads(output(*metadata, "--filter-platform", target.triple))["packages"]

    index = ["Besides Rust's standard library (MIT OR Apache-2.0), hashbin holds these crates:", ""]
    users: dict[str, list[str]] = defaultdict(list)
    for crate in crates:
        if (name := f"{crate['name']} v{crate['version']}") in linked:
            index.append(f"{name}: {crate['license']}, {crate['repository'] or 'on crates.io'}")
            for file in notice_files(Path(crate["manifest_path"]).parent):
                users[file.read_text(errors="replace").strip()].append(name)
    texts = [f"\n==== {', '.join(names)}\n\n{text}" for text, names in users.items()]
    return "\n".join([*index, *texts, ""])
