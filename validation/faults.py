"""Kills the service's processes at random under load, and checks that nothing was lost.

python -m validation.faults [--kills 200] [--seed 0]
"""

import argparse
import random
import tempfile
from collections import Counter
from pathlib import Path

from harness.faults import KILLS, run_with_faults

# Each round is a fresh service and the whole scenario, so that data flows between all faults.
KILLS_A_ROUND = 25


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    done: Counter[str] = Counter()
    for first in range(0, options.kills, KILLS_A_ROUND):
        faults = rng.choices(KILLS, k=min(KILLS_A_ROUND, options.kills - first))
        faults += ["freeze", "freeze", "receiver", "receiver"]
        rng.shuffle(faults)
        with tempfile.TemporaryDirectory() as folder:
            deliveries = run_with_faults(Path(folder), faults, rng.randrange(2**32))
        done.update(faults)
        print(f"equal to replay, {deliveries} deliveries; faults so far: {dict(done)}", flush=True)


if __name__ == "__main__":
    main()
