"""``python -m gravkern``."""

from gravkern.cli import program

program()
