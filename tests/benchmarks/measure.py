"""Time and memory, for ratios within one run."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import contextmanager
from dataclasses import dataclass

from tests.support import ROOT


@dataclass
class Row:
    work: str
    beside: str
    ratio: float
    target: str  # such as "≥ 100"
    detail: str = ""

    @property
    def met(self):
        sign, limit = self.target.split()
        return self.ratio >= float(limit) if sign == "≥" else self.ratio <= float(limit)

    def __str__(self):
        return (
            f"| {self.work} | {self.ratio:,.{0 if self.ratio >= 20 else 1 if self.ratio >= 1 else 2}f} "
            f"{self.beside} | {self.detail} |"
        )


def seconds(work, repeats=3):
    """The best of several runs, which go on for at least two seconds. The first warms up imports."""
    times = []
    while len(times) <= repeats or sum(times) < 2:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(work):
    """The peak of what Python and NumPy allocate."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def alone(code, *arguments, folder=ROOT):
    """In a process of its own, with the package of this `folder`: what the code prints, and its peak MB."""
    # A child's peak counts that of the process that it was forked from, unless it reads its own.
    peak = 'print(next(s.split()[1] for s in open("/proc/self/status") if s.startswith("VmHWM")))'
    command = [sys.executable, "-c", f"{code}\n{peak}", *map(str, arguments)]
    *printed, kilobytes = map(float, subprocess.check_output(command, cwd=folder).split())
    return *printed, kilobytes / 1000


@contextmanager
def checkout(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        yield folder


def beside(work, what, own, other, target, more=""):
    return Row(
        work,
        f"times as long as {what}",
        own / other,
        target,
        f"{duration(own)} against {duration(other)}{more}",
    )


def duration(value):
    return f"{value:.2f} s" if value >= 0.1 else f"{1000 * value:.1f} ms"


def race(work, peer, ours, theirs, target, rounds=3):
    """The two take turns, because a machine's speed drifts. Each counts with its best time."""
    runs = [(seconds(ours), theirs()) for _ in range(rounds)]
    own, other = min(run[0] for run in runs), min(run[1]["seconds"] for run in runs)
    memory = f"{megabytes(ours):.1f} MB allocated, against a process of {runs[0][1]['megabytes']:,.0f} MB"
    return Row(
        work,
        f"times as fast as {peer}",
        other / own,
        target,
        f"{duration(own)} against {duration(other)}; {memory}",
    )


def growth(work, small, large, rounds=3, target="≤ 15"):
    """Ten times the data. Linear growth gives 10. The two sizes take turns, as in a race."""
    runs = [(seconds(small, 1), seconds(large, 1)) for _ in range(rounds)]
    times, sizes = [min(run) for run in zip(*runs)], [megabytes(small), megabytes(large)]
    detail = f"{duration(times[0])} to {duration(times[1])}; {sizes[0]:.0f} to {sizes[1]:.0f} MB"
    return Row(
        work,
        "growth in time or memory, whichever is more",
        max(times[1] / times[0], sizes[1] / sizes[0]),
        target,
        detail,
    )
