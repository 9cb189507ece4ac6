"""Forecast windows, built with the device's own feature code."""

from ._windows import Windows, cut_windows

__all__ = ["Windows", "cut_windows"]
