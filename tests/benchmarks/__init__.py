"""Benchmarks. Each reports ratios within one run; pytest does not collect them."""
