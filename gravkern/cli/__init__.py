"""The command line: one module per job, each a thin shell round the library.

Jobs import the library inside their functions, so that ``--help`` does not wait for it.
"""

import click

from gravkern.cli import demo, fields, files, levelling, quasigeoid, relief, run
from gravkern.cli.shell import Jobs
from gravkern.version import __version__

_JOBS = [
    job
    for module in (demo, fields, files, levelling, quasigeoid, relief, run)
    for job in vars(module).values()
    if isinstance(job, click.Command)
]


@click.group(cls=Jobs, commands=_JOBS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gravkern")
def main() -> None:
    """Physical geodesy: from gravity anomalies to quasigeoid heights and deflections of the vertical."""
