"""The command line: one module per job, each a thin shell round the library.

Jobs import the library inside their functions, so that ``--help`` does not wait for it.
"""

import click

from gravkern.cli.demo import demo
from gravkern.cli.levelling import astro, datum, level, trig
from gravkern.cli.quasigeoid import quasigeoid
from gravkern.cli.relief import molodensky, terrain
from gravkern.cli.shell import Jobs
from gravkern.version import __version__


@click.group(
    cls=Jobs,
    commands=[demo, quasigeoid, molodensky, terrain, astro, level, trig, datum],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="gravkern")
def main() -> None:
    """Physical geodesy: from gravity anomalies to quasigeoid heights and deflections of the vertical."""
