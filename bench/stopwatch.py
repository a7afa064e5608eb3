"""The one way in which jobs are timed. It needs nothing but Python, as it also runs in the peers' environments."""

import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

REPEATS = 3
DISTURBED = "the host disturbed even the best run; measure again"
# A run is disturbed if the host of a virtual machine took more than this share of its processors' time for others.
# While even the best run is, the job is run again, up to so many times more.
_MOST_STOLEN = 0.01
_EXTRA_RUNS = 6
_STOLEN_FIELD = 8  # in the first line of /proc/stat


class Timing(NamedTuple):
    """Of one run, in seconds."""

    seconds: float
    processor: float
    stolen: float
    result: object

    @property
    def is_disturbed(self):
        return self.stolen > _MOST_STOLEN * self.seconds * os.cpu_count()


def best_run(job, repeats=REPEATS):
    """The quickest of some runs. It is reported if even that was disturbed."""
    best = _timed(job)
    for run in range(1, repeats + _EXTRA_RUNS):
        if run >= repeats and not best.is_disturbed:
            break
        best = min(best, _timed(job), key=lambda timing: timing.seconds)
    if best.is_disturbed:
        print(f"{DISTURBED} ({best.stolen:.2f} s stolen in {best.seconds:.2f} s)", file=sys.stderr)
    return best


def best_time(job, repeats=REPEATS):
    """The least of some timings in seconds, after a first run that loads the compiled code; and the result."""
    job()
    best = best_run(job, repeats)
    return best.seconds, best.result


def _timed(job):
    stolen = _stolen_seconds()
    processor = time.process_time()
    started = time.perf_counter()
    result = job()
    return Timing(time.perf_counter() - started, time.process_time() - processor, _stolen_seconds() - stolen, result)


def _stolen_seconds():
    """Since the machine started, on all processors. Only Linux tells."""
    statistics = Path("/proc/stat")
    if not statistics.exists():
        return 0.0
    return int(statistics.read_text().split()[_STOLEN_FIELD]) / os.sysconf("SC_CLK_TCK")
