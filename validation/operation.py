"""Mixes data faults with what operators do, and holds the service against a plain model.

python -m validation.operation [--seeds 1] [--first-seed 0] [--steps 20] [--shrink]
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

from harness.stateful.machine import run
from turbinewatch.store.embedded import embedded_server

SEQUENCES = 7


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help=f"of {SEQUENCES} sequences each")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=20, help="the most in a sequence")
    parser.add_argument("--shrink", action="store_true", help="shorten a failure; takes minutes")
    options = parser.parse_args()
    done = Counter()
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as server:
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            done += run(server.url, SEQUENCES, options.steps, seed, shrink=options.shrink)
            spent = f"{time.process_time():.0f} s of CPU"
            print(f"seed {seed}: every check held; so far {spent}, {dict(done)}", flush=True)


if __name__ == "__main__":
    main()
