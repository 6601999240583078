"""The SCADA paper's method as published, run live beside the default temperature monitor."""
