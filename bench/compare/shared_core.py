"""Times several switches at once, with their workers on one core.

The kernel gives each a turn every few milliseconds, so whatever slows the machine slows all alike. A rate is a count
over the time for which that worker had the core.
"""
from __future__ import annotations

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Mapping

from .peers import WORKER_CORE
from .virtual_ports import Figures, require


@dataclass(frozen=True)
class Contender:
    pid: int
    counts: Callable[[], Mapping[str, int]]
    # From the counts' rates, in millions a second.
    figures: Callable[[Figures], Figures]

    def worker_microseconds(self) -> float:
        threads = Path(f"/proc/{self.pid}/task").iterdir()
        workers = [thread for thread in threads if os.sched_getaffinity(int(thread.name)) == {WORKER_CORE}]
        require(bool(workers), "a switch has no thread on the workers' core")
        return sum(int((worker / "schedstat").read_text().split()[0]) for worker in workers) / 1e3

    def reading(self) -> tuple[float, Mapping[str, int]]:
        began = self.worker_microseconds()
        counts = self.counts()
        return (began + self.worker_microseconds()) / 2, counts


def race(contenders: Mapping[str, Contender], seconds: float) -> Figures:
    """Each has the core for `seconds` in all. The figures are named CONTENDER.FIGURE."""
    time.sleep(0.5)
    first = {name: contender.reading() for name, contender in contenders.items()}
    time.sleep(seconds * len(contenders))
    measured: Figures = {}
    for name, contender in contenders.items():
        (start, before), (end, after) = first[name], contender.reading()
        rates = {count: (after[count] - before[count]) / (end - start) for count in after}
        measured |= {f"{name}.{figure}": value for figure, value in contender.figures(rates).items()}
    return measured
