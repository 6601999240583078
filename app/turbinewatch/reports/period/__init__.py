"""The report on a period: one page with no script, which can be mailed or printed."""

from turbinewatch.reports.period.contents import Scope, gather
from turbinewatch.reports.period.page import render

__all__ = ["Scope", "gather", "render"]
