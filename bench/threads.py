"""Whole jobs on two threads against one: ``python -m bench.threads [--inputs FOLDER] [JOB ...]``.

A machine's speed drifts, so the two take turns, and the median of the pairs' ratios counts. ducc0's unit is measured
likewise, to show what the machine gives to a compiled library.
"""

import argparse
import statistics
import tempfile
import warnings
from functools import partial
from pathlib import Path

import gravkern as gk
from bench import whole_jobs
from bench.reading import unit
from bench.stopwatch import best_run

PAIRS = 5
DEFAULT_JOBS = ("parana", "province", "country")


def on_threads(job, count):
    with gk.settings(threads=count):
        job()


def report(name, on_one, on_two):
    on_two()
    pairs = [(best_run(on_one, 1), best_run(on_two, 1)) for _ in range(PAIRS)]
    ratios = sorted(one.seconds / two.seconds for one, two in pairs)
    busy = statistics.median(two.processor / two.seconds for _, two in pairs)
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
    print(f"{name}: {statistics.median(ratios):.2f} × ({spread}); {busy:.2f} processors are busy", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(whole_jobs.JOBS))
    parser.add_argument("--inputs", type=Path, help="keep the made-up inputs in this folder")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gk.AccuracyWarning)
    names = options.jobs or [name for name in DEFAULT_JOBS if name in whole_jobs.available_jobs()]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.inputs or Path(scratch)
        whole_jobs.write_inputs(folder, names)
        report("ducc0", unit(threads=1), unit(threads=2))
        for name in names:
            job = whole_jobs.JOBS[name](folder)
            report(name, partial(on_threads, job, 1), partial(on_threads, job, 2))


if __name__ == "__main__":
    main()
