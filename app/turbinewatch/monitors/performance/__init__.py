"""Lost production: each day's energy against the turbine's own power curve."""
