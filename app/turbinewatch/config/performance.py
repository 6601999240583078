"""`[performance]`: the power curves and their alerts."""

from turbinewatch.config.table import ConfigTable


class Performance(ConfigTable):
    # False suits a turbine whose curve is changed on purpose, with no set-point to show it.
    enabled: bool = True
