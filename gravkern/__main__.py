"""``python -m gravkern``."""

from gravkern.cli import main

main()
