"""A built wheel and a git URL each install outside the checkout, and run the demo.

    python -m validation.install

The wheel gets the pinned versions. The git URL gets what the ranges allow today, as a user does.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness.processes import Service, wait_for

ROOT = Path(__file__).parents[1]


def try_install(folder: Path, *pip_arguments: object) -> None:
    scripts = folder / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", scripts.parent], check=True)
    subprocess.run([scripts / "pip", "install", "--quiet", *map(str, pip_arguments)], check=True)
    with Service(
        folder, command=[scripts / "turbinewatch", "demo"], env={"PYTHONPATH": ""}
    ) as demo:
        wait_for(lambda: demo.alerts(), "the demo's first alert", 240)
        assert demo.http.get("/").status_code == 200
        assert demo.stop() == 0
    print(f"{pip_arguments[-1]}: the demo runs and alerts", flush=True)


def main(folder: Path) -> None:
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, capture_output=True
    )
    [wheel] = folder.glob("*.whl")
    sources = {
        "wheel": ("--constraint", ROOT / "requirements.lock", wheel),
        "git": (f"git+{ROOT.as_uri()}",),
    }
    with ThreadPoolExecutor(len(sources)) as pool:
        list(pool.map(lambda name: try_install(folder / name, *sources[name]), sources))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
