"""The SCADA paper's method as published, run live beside the default temperature monitor."""

from turbinewatch.monitors.narx.monitor import NarxMonitor

__all__ = ["NarxMonitor"]
