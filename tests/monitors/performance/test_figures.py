from xml.etree import ElementTree

from turbinewatch.alerting.alert import Alert
from turbinewatch.data import Table
from turbinewatch.plots import Source, draw_alert, draw_section, sections_of
from turbinewatch.plots.svg import to_svg
from turbinewatch.times import DAY, format_time

CURVE = {
    "wind_speed": [6.0, 9.0, 13.0],
    "expected_kw": [250.0, 900.0, 2000.0],
    "produced_kw": [250.0, 900.0, 1200.0],
    "hours": [9.0, 9.0, 9.0],
}


def source_of(**more):
    return Source((), lambda *_: Table.empty(), 0, 100 * DAY, **more)


def test_an_alerts_curve_is_drawn_first_from_its_evidence_and_without_a_script():
    fired, evidence = format_time(50 * DAY), {"curve": CURVE, "indicators": ["performance.ratio"]}
    alert = Alert("", "", "performance", "rotor", "warning", "firing", fired, None, "", evidence)
    figure = draw_alert(source_of(), alert)[0]
    assert [trace["y"] for trace in figure["data"]] == [CURVE["expected_kw"], CURVE["produced_kw"]]
    svg = ElementTree.fromstring(to_svg(figure))
    assert {"Wind speed, m/s", "10", "After: since the onset"} <= {t.text for t in svg.iter("text")}
    before, after = (path.get("d").split("L") for path in svg.find("svg"))
    assert before[:2] == after[:2]
    assert before[2] != after[2]


def test_only_a_turbine_with_a_curve_has_a_production_tab():
    assert "production" not in sections_of(source_of(details={"performance": {}}))
    learned = {"wind_speed": [3.0, 14.0], "power_kw": [0.0, 2000.0]}
    source = source_of(details={"performance": {"learned": learned, "lately": CURVE}})
    (figure,) = draw_section(source, "production")
    assert [trace["y"][-1] for trace in figure["data"]] == [2000, 1200]
