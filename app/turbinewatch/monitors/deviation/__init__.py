"""Pressures, currents, blade angles and the user's own signals, against their usual behaviour."""
