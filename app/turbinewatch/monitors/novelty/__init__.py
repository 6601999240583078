"""Frequencies and mode shapes against what the operating conditions make normal."""

from turbinewatch.monitors.novelty.monitor import NoveltyMonitor

__all__ = ["NoveltyMonitor"]
