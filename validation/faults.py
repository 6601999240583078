"""Kills the service's processes at random under load, and checks that nothing was lost.

python -m validation.faults [--kills 200] [--seed 0] [--s3]
"""

import argparse
import random
import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from harness.faults import KILLS, run_with_faults
from harness.s3 import S3Server

# Each round is a fresh service and the whole scenario, so that data flows between all faults.
KILLS_A_ROUND = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--s3", action="store_true", help="archive on S3, not in a folder")
    options = parser.parse_args()
    rng = random.Random(options.seed)
    done: Counter[str] = Counter()
    for first in range(0, options.kills, KILLS_A_ROUND):
        faults = rng.choices(KILLS, k=min(KILLS_A_ROUND, options.kills - first))
        faults += ["freeze", "freeze", "receiver", "receiver"]
        rng.shuffle(faults)
        # A round that fails leaves its folder, with the service's log.
        folder = Path(tempfile.mkdtemp(prefix="faults-"))
        with ExitStack() as stack:
            s3 = stack.enter_context(S3Server(folder / "s3")) if options.s3 else None
            deliveries = run_with_faults(folder, faults, rng.randrange(2**32), s3=s3)
        shutil.rmtree(folder)
        done.update(faults)
        print(f"equal to replay, {deliveries} deliveries; faults so far: {dict(done)}", flush=True)


if __name__ == "__main__":
    main()
