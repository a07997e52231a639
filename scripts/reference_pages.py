"""Rewrites the tables of commands, settings and counters in docs/ from the tables that the programs use."""
from __future__ import annotations

import json
import re
import subprocess
from pathlib import Path
from typing import Any, Iterable, Sequence

from lab.appliance import PROGRAMS, ROOT


def ask(command: str) -> Any:
    printed = subprocess.run(
        [PROGRAMS / "mldreplay", "--json", "--port=p0", f"--at=0:{command}"], check=True, stdout=subprocess.PIPE
    ).stdout
    (rows,) = json.loads(printed).values()
    return rows


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, ["---"] * len(headings), *rows))


def tables() -> dict[str, str]:
    settings = ask("show settings")
    counters = re.findall(r'X\((\w+), (\w+), "(.*)"\)', (ROOT / "common/counters.h").read_text())
    return {
        "commands": table(("Command", "What it does"), ((f"`{row['command']}`", row["help"]) for row in ask("help"))),
        "counters": table(
            ("Counter", "Kind", "Counts"), ((f"`{name}`", kind, meaning) for kind, name, meaning in counters)
        ),
        **{
            f"{scope} settings": table(
                ("Key", "Default", "Values", "Meaning"),
                (
                    (f"`{row['key']}`", row["default"], row["values"], row["help"])
                    for row in settings
                    if row["scope"] == scope
                ),
            )
            for scope in ("appliance", "VLAN", "port", "channel")
        },
    }


def pages() -> dict[Path, str]:
    fresh = tables()

    def rewritten(old: re.Match[str]) -> str:
        return f"<!-- table of {old[1]} -->\n{fresh[old[1]]}"

    marked_table = re.compile(r"<!-- table of (.*) -->\n(\|.*\n)*")
    return {page: marked_table.sub(rewritten, page.read_text()) for page in sorted((ROOT / "docs").glob("*.md"))}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
