"""Lost production: each day's energy against the turbine's own power curve."""

from turbinewatch.monitors.performance.monitor import PerformanceMonitor

__all__ = ["PerformanceMonitor"]
