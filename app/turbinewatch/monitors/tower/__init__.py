"""Tower dynamics from the top accelerometer: the Langevin model, stiffness and vibration."""

from turbinewatch.monitors.tower.monitor import TowerMonitor

__all__ = ["TowerMonitor"]
