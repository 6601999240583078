"""The tower on OpenFAST's records: `python -m validation.aeroelastic DATA_DIR [--also FOLDER]`.

The records are simulated, by a simulator that is not ours, and they are few: a "day" repeats them.
Each module `aeroelastic_<topic>.py` has a `report(folders)`, which prints its figures and says
whether they meet their aims. The first folder is that on whose odd seeds settings were chosen.
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

TOPICS = [path.stem.partition("_")[2] for path in Path(__file__).parent.glob("aeroelastic_*.py")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--also", type=Path, action="append", default=[], help="another turbine")
    parser.add_argument("--only", choices=TOPICS)
    given = parser.parse_args()
    print("These records are simulated, and few: hours and days are made by repeating them.")
    folders = [given.data / "aeroelastic", *given.also]
    failed = [
        topic
        for topic in ([given.only] if given.only else sorted(TOPICS))
        if not import_module(f"validation.aeroelastic_{topic}").report(folders)
    ]
    if failed:
        print(f"FAILED: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
