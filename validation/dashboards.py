"""Scrapes the demo with the real Prometheus, as two replicas, and runs every dashboard query.

python -m validation.dashboards
"""

import argparse
import json
import math
import re
import secrets
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import yaml

from harness.monitoring import prometheus, promtool
from harness.processes import COMMAND, Service, wait_for
from harness.receiver import Receiver
from turbinewatch.client import Client
from turbinewatch.service.demo.scenario import Scenario, start_for
from turbinewatch.times import WINDOW

DEPLOY = Path(__file__).parents[1] / "deploy"
_SCRAPE_S = 2
_SELECTOR = re.compile(r"\b(turbinewatch_\w+|up)\b(?:\{([^}]*)\})?")


class Queries:
    """Over all that has been scraped so far."""

    def __init__(self, http: httpx.Client, replicas: list[str], since: float) -> None:
        self._http, self._replicas = http, replicas
        self._span = {"start": since, "end": time.time(), "step": _SCRAPE_S}

    def get(self, path: str, **parameters: str):
        answer = self._http.get(f"/api/v1/{path}", params=self._span | parameters)
        assert answer.is_success, f"{parameters}: {answer.text}"
        return answer.json()["data"]

    def options(self, query: str) -> list[str]:
        """What Grafana offers for a variable."""
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        return self.get(f"label/{label}/values", **{"match[]": selector})

    def values(self, query: str) -> list[tuple[tuple, float]]:
        """Each one's size, after its time and its labels other than the replica's."""
        return [
            ((moment, *sorted((each["metric"] | {"instance": ""}).items())), abs(float(value)))
            for each in self.get("query_range", query=query)["result"]
            for moment, value in each["values"]
            if math.isfinite(float(value))
        ]

    def is_doubled(self, query: str) -> bool:
        """Against the larger of what each replica alone gives: they are scraped moments apart."""
        larger: dict[tuple, float] = {}
        for replica in self._replicas:
            for place, value in self.values(_only(replica, query)):
                larger[place] = max(value, larger.get(place, 0.0))
        both = [value for _, value in self.values(query)]
        return any(size(both) > 1.5 * size(larger.values()) for size in (len, sum))


def _only(replica: str, query: str) -> str:
    return _SELECTOR.sub(lambda m: f'{m[1]}{{instance="{replica}",{m[2] or ""}}}', query)


def _filled(text: str, choice: dict[str, str]) -> str:
    return re.sub(r"\$(\w+)", lambda match: choice[match[1]], text)


def _choices(queries: Queries, variables: list[dict], made: dict) -> Iterator[dict[str, str]]:
    """Each way of setting the variables, where each has something to offer."""
    if not variables:
        yield made
        return
    variable, *rest = variables
    options = queries.options(_filled(variable["query"], made))
    if options and variable.get("includeAll"):
        options.append(variable.get("allValue") or f"({'|'.join(options)})")
    for option in reversed(options):
        yield from _choices(queries, rest, made | {variable["name"]: option})


def check_dashboard(queries: Queries, dashboard: dict) -> list[str]:
    variables = [v for v in dashboard["templating"]["list"] if v["type"] == "query"]
    choices = list(_choices(queries, variables, {"__rate_interval": f"{5 * _SCRAPE_S}s"}))
    faults = [] if choices else ["a variable has no values"]
    targets = [(p["title"], t["expr"]) for p in dashboard["panels"] for t in p.get("targets", ())]
    for title, template in targets:
        forms = dict.fromkeys(_filled(template, choice) for choice in choices)
        with_data = [query for query in forms if queries.values(query)]
        if not with_data:
            faults.append(f"{title}: no data for {template}")
        faults += [f"{title}: doubled: {query}" for query in with_data if queries.is_doubled(query)]
    print(f"{dashboard['title']}: {len(targets)} queries, {len(choices)} settings of its variables")
    return faults


def check(queries: Queries) -> list[str]:
    for naive in ("sum(turbinewatch_turbines)", "turbinewatch_shards_unowned"):
        assert queries.is_doubled(naive), f"{naive} is doubled, and that went unseen"
    faults = []
    for path in sorted(DEPLOY.glob("grafana/dashboards/*.json")):
        faults += check_dashboard(queries, json.loads(path.read_text()))
    for name in queries.options("label_values(turbinewatch_indicator, indicator)"):
        faults.append(f"the indicator {name} has no metric of its own")
    rules = [rule for group in queries.get("rules")["groups"] for rule in group["rules"]]
    print(f"Rules: {len(rules)}")
    return faults + [
        f"rule {rule['name']} is {rule['health']} and {rule['state']}"
        for rule in rules
        if rule["health"] != "ok" or rule["state"] == "firing"
    ]


def scrape_configuration(folder: Path, replicas: list[str], token: str) -> Path:
    """The shipped one, with these targets and a quicker pace."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = dict.fromkeys(config["global"], f"{_SCRAPE_S}s")
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["scrape_timeout"], job["static_configs"] = f"{_SCRAPE_S}s", [{"targets": replicas}]
    job["authorization"]["credentials_file"] = str(folder / "token")
    (folder / "token").write_text(token)
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    return folder / "prometheus.yml"


def _has_caught_up(demo: Service) -> bool:
    time.sleep(1)
    ages = re.findall(r"^turbinewatch_data_age_seconds\S+ (.+)", _metrics(demo), re.M)
    return bool(ages) and max(map(float, ages)) < 60


def _finish_this_window(demo: Service, token: str) -> None:
    """Only a window that closes by itself is timed, and the next is up to ten minutes away."""
    now, client = time.time_ns(), Client(demo.url, token, binary=True)
    since = now // WINDOW * WINDOW
    for batch in Scenario(start_for(now)).batches(since, since + WINDOW):
        client.add_batch(batch)
    client.flush()
    demo.drain()


def _metrics(demo: Service) -> str:
    return demo.http.get("/metrics").raise_for_status().text


def run(folder: Path, hook: Receiver) -> list[str]:
    token, ingest_token = secrets.token_hex(24), secrets.token_hex(24)
    demo = Service(
        folder,
        config=f'[[webhooks]]\nurl = "{hook.url}"\n',
        env={"TURBINEWATCH_READ_TOKEN": token, "TURBINEWATCH_INGEST_TOKEN": ingest_token},
        token=token,
        command=[*COMMAND, "demo", "--config", folder / "fleet.toml"],
    )
    replicas = [f"127.0.0.1:{demo.port}", f"localhost:{demo.port}"]
    with prometheus(folder, scrape_configuration(folder, replicas, token)) as http, demo:
        try:
            since = time.time()
            wait_for(lambda: _has_caught_up(demo), "the demo to catch up", timeout_s=900)
            _finish_this_window(demo, ingest_token)
            time.sleep(3 * _SCRAPE_S)
            promtool("check", "metrics", text=_metrics(demo))
            return check(Queries(http, replicas, since))
        finally:
            demo.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", nargs="?", help="unused: the data is simulated")
    parser.add_argument("--quick", action="store_true", help="the same: there is one size")
    parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Receiver() as hook:
        faults = run(Path(folder), hook)
    print(*faults or ["Every query returns data, and none is doubled."], sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
