"""Scores late and corrected data as if it had come in order.

Monitors only ever see data in order. So a journal keeps their state at checkpoints, and the data
that followed. When something late arrives, they go back to a checkpoint and see it all again.
"""
