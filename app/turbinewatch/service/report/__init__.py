"""The report on a period: one page with no script, which can be mailed or printed."""

from turbinewatch.service.report.contents import Scope, gather
from turbinewatch.service.report.page import render

__all__ = ["Scope", "gather", "render"]
