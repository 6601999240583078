"""The monitors, in the order in which they run."""

from turbinewatch.engine.monitor import Monitor
from turbinewatch.monitors.modal import ModalMonitor
from turbinewatch.monitors.narx import NarxMonitor
from turbinewatch.monitors.novelty import NoveltyMonitor
from turbinewatch.monitors.performance import PerformanceMonitor
from turbinewatch.monitors.quality import QualityMonitor
from turbinewatch.monitors.temperature import TemperatureMonitor
from turbinewatch.monitors.tower import TowerMonitor

MONITORS: list[type[Monitor]] = [
    # One line each.
    QualityMonitor,
    TemperatureMonitor,
    NarxMonitor,
    PerformanceMonitor,
    TowerMonitor,
    ModalMonitor,
    NoveltyMonitor,
]
