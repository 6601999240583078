"""Streaming condition monitoring for wind turbines."""

__version__ = "0.2.0"
