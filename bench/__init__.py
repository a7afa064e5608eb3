"""Benchmarks: `peers` for ratios against other software, `suite` for asv."""
