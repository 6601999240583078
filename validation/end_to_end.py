"""The README's steps on measured data: init, fit on EDP's 2016, serve, send 2017 and the tower.

python -m validation.end_to_end DATA_DIR
"""

import json
import re
import sys
import tempfile
import time
from pathlib import Path

from harness.processes import Service, run_command, wait_for
from harness.receiver import SECRET, Receiver

SPLIT = "2017-01-01"
TOWER_START = "2020-04-09T22:00:00Z"


def run(*arguments: object) -> str:
    began = time.perf_counter()
    done = run_command(*arguments)
    assert done.returncode == 0, done.stderr
    print(f"{arguments[0]}: {time.perf_counter() - began:.1f} s", flush=True)
    return done.stdout


def as_group(name: str, toml: str) -> str:
    """What `init` printed, as the tables of a group with one turbine."""
    tables = re.sub(r"^\[(\w+)\]", rf"[groups.{name}.\1]", toml, flags=re.MULTILINE)
    return f'\n[groups.{name}]\nturbines = ["{name}"]\n{tables}'


def main(data: Path, folder: Path, receiver: Receiver) -> None:
    edp = sorted((data / "edp").glob("T*.csv.gz"))
    tower = data / "tower" / "tower_acc_20200409_220000.csv.gz", "--turbine", "OWI"
    tower += ("--start", TOWER_START)
    toml = run("init", *edp) + as_group("OWI", run("init", *tower))
    toml += f'\n[[webhooks]]\nurl = "{receiver.url}"\nsecret_env = "HOOK_SECRET"\n'
    service = Service(
        folder, "--models", folder / "models", config=toml, env={"HOOK_SECRET": SECRET}
    )
    config, models = ("--config", service.config_path), ("--models", folder / "models")
    run("fit", *edp, *config, *models, "--until", SPLIT)
    run("replay", *edp, *config, *models, "--since", SPLIT, "--out", folder / "edp")
    run("replay", *tower, *config, "--out", folder / "tower")
    replayed = [
        a for n in ("edp", "tower") for a in json.loads((folder / n / "alerts.json").read_text())
    ]
    with service:
        run("send", *edp, *config, "--since", SPLIT, "--url", service.url)
        run("send", *tower, *config, "--url", service.url)
        service.drain(600)
        metrics = service.http.get("/metrics").text
        for turbine in ("T01", "T06", "T07"):
            assert f'turbinewatch_temperature_residual_celsius{{turbine="{turbine}"' in metrics
        print(re.findall(r'turbinewatch_langevin_k_per_second\{turbine="OWI"\}.*', metrics)[0])
        assert service.get("/v1/turbines/OWI")["values"] == 8 * 18_000
        assert service.alerts() == replayed, "the service's alerts differ from the replay's"
        wanted = {(alert["id"], "alert.firing") for alert in replayed}
        wanted |= {(alert["id"], "alert.resolved") for alert in replayed if alert["resolved_at"]}

        def verified() -> set[tuple[str, str]]:
            assert all(each.is_signed for each in receiver.delivered)
            bodies = [each.json for each in receiver.delivered]
            assert all(body["historical"] for body in bodies)
            return {(body["data"]["id"], body["type"]) for body in bodies}

        assert wanted
        wait_for(lambda: verified() >= wanted, "every alert to be delivered")
        assert service.get("/v1/set-aside") == []
    print(f"{len(replayed)} alerts as in the replay; {len(receiver.delivered)} verified webhooks")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Receiver() as hook:
        main(Path(sys.argv[1]).resolve(), Path(scratch), hook)
