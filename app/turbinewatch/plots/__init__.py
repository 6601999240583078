"""A turbine's plots, for the console and for `report.html` alike.

A figure is Plotly's plain form, `data` and `layout`, with a `key`, a `title`, a `note` and `wide`
for the page to set around it. Only NumPy is needed, so the API's process stays light.
"""

from turbinewatch.drawing.source import Source
from turbinewatch.plots.catalogue import draw_alert, draw_readings, draw_section, sections_of
from turbinewatch.plots.peers import neighbours

__all__ = ["Source", "draw_alert", "draw_readings", "draw_section", "neighbours", "sections_of"]
