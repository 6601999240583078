import json
import re
from pathlib import Path

import pytest
import yaml

from harness.monitoring import promtool

DEPLOY = Path(__file__).parents[2] / "deploy"
GROUPS = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
RULES = [rule for group in GROUPS for rule in group["rules"]]
DASHBOARDS = {p.stem: json.loads(p.read_text()) for p in DEPLOY.glob("grafana/dashboards/*.json")}
# `max` or `min` is the first thing done across series, and keeps no label of a replica.
_MERGED = re.compile(r"(max|min)( by \((?![^)]*instance)[^)]*\) )?\((\w+\()?turbinewatch_")


def test_each_rule_fires_when_it_should_and_only_then():
    cases = DEPLOY / "prometheus/rules_test.yml"
    promtool("test", "rules", cases)
    assert {r["alert"] for r in RULES} == set(re.findall(r'alertname="(\w+)"', cases.read_text()))


def test_every_query_merges_the_replicas_before_it_adds_anything_up():
    panels = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"]]
    targets = [target for panel in panels for target in panel.get("targets", ())]
    assert targets
    for query in (each["expr"] for each in (*RULES, *targets)):
        assert len(_MERGED.findall(query)) == query.count("turbinewatch_"), query


@pytest.mark.parametrize("name", ["fleet", "turbine", "service"])
def test_panels_fit_the_grid_without_overlap_and_use_only_declared_variables(name):
    dashboard = DASHBOARDS[name]
    cells = [
        (x, y)
        for at in (panel["gridPos"] for panel in dashboard["panels"])
        for x in range(at["x"], at["x"] + at["w"])
        for y in range(at["y"], at["y"] + at["h"])
    ]
    assert len(cells) == len(set(cells)) and max(cells)[0] == 23
    used = set(re.findall(r"\$\{?([a-z]\w*)", json.dumps(dashboard)))
    assert used == {variable["name"] for variable in dashboard["templating"]["list"]}
