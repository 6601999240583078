"""`turbinewatch compile`."""

import time


def compile_kernels() -> None:
    """Compile the numerical kernels now, so that no later start has to."""
    import numpy as np

    from turbinewatch.methods.langevin import LangevinModel
    from turbinewatch.monitors import all_monitors
    from turbinewatch.simulate import Farm
    from turbinewatch.sources import wire
    from turbinewatch.times import WINDOW

    began = time.monotonic()
    for kind in all_monitors():
        kind.warm_up()
    wire.warm_up()
    # What only the comparisons and the demo call.
    LangevinModel(np.ones((1, 10))).reconstruct(np.ones(2))
    next(Farm(1).batches(0, WINDOW, frames=True))
    print(f"the kernels are compiled ({time.monotonic() - began:.0f} s)")
