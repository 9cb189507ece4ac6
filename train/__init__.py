"""Data sets, networks, fitting and evaluation, for the desktop."""
