"""Streaming condition monitoring for wind turbines."""

__version__ = "0.3.0"
