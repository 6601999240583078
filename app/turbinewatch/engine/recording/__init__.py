"""Keeps the raw samples of every channel around events."""
