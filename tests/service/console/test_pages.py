import re
from pathlib import Path

from playwright.sync_api import expect

from harness.processes import wait_for
from tests.service.console.farm import ADMIN, MARKUP, ODD, READ, alert_of


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def visit(page, service, address="", token=ADMIN):
    page.goto(f"{service.url}/#/{address}")
    sign_in(page, token)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def plot(page, title):
    card = page.locator("figure", has=page.get_by_role("heading", name=title, exact=True))
    card.scroll_into_view_if_needed()
    expect(card.locator(".scatterlayer .trace").first).to_be_attached()
    return card.locator(".plot")


def test_a_wrong_token_is_refused_and_signing_out_hides_the_data(page, service):
    visit(page, service, token="not-the-token-at-all")
    expect(page.get_by_text("does not know that token")).to_be_visible()
    sign_in(page, READ)
    expect(page.get_by_role("link", name="T07")).to_be_visible()
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_focused()
    expect(page.get_by_role("link", name="T07")).to_have_count(0)


def test_the_fleet_filters_and_updates_by_itself_without_taking_the_focus(page, service):
    visit(page, service)
    search = page.get_by_role("searchbox")
    search.fill("ridge")
    expect(page.locator("tbody .name")).to_have_count(3)
    search.fill("newcomer")
    expect(page.get_by_text("No turbine matches")).to_be_visible()
    row = {"turbine": "Newcomer", "time": "2021-06-01T00:00:00Z", "values": {"power": 1.0}}
    service.post({"scada": [row]})
    expect(page.locator("tbody .name")).to_have_text(["Newcomer"])
    expect(search).to_be_focused()


def test_names_stay_text_and_pages_fit_a_phone(page, service):
    page.set_viewport_size({"width": 360, "height": 740})
    visit(page, service)
    fits = "document.documentElement.scrollWidth <= innerWidth"
    link = page.get_by_role("link", name=ODD)
    link.focus()
    assert page.evaluate(fits)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text(ODD)
    plot(page, MARKUP)
    assert page.locator("main img").count() == 0
    assert page.evaluate(fits)


def test_a_turbine_has_its_plots_in_utc_and_zooms_and_downloads(page, service):
    visit(page, service, "turbines/T01?section=tower", READ)
    assert plot(page, "Vibration").evaluate("p => p.layout.xaxis.range[0]") == "2021-05-31T21:00:00"
    plot(page, "Drift")
    page.get_by_role("link", name="Modes").click()
    expect(plot(page, "B1: frequency against rotor speed")).to_contain_text("3P")
    page.get_by_role("link", name="Data quality").click()
    expect(page.get_by_text("temperature.gearbox_bearing_temp")).to_be_visible()
    box = plot(page, "Wind speed").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 120)
    page.mouse.down()
    page.mouse.move(box["x"] + 260, box["y"] + 120, steps=3)
    with page.expect_response(re.compile("plots.*since=")) as zoomed:
        page.mouse.up()
    since, until = (zoomed.value.json()[end] for end in ("since", "until"))
    assert "2021-05-08" < since < until < "2021-05-20"
    expect(page.locator(".segments [aria-current]")).to_have_count(0)
    with page.expect_download() as saved:
        press(page, "Download CSV")
    lines = Path(saved.value.path()).read_text().splitlines()
    assert lines[0].startswith("turbine,time,indicator")
    assert since <= lines[1].split(",")[1] < lines[-1].split(",")[1] < until


def test_an_alert_explains_itself_and_can_be_acknowledged_and_silenced(page, service):
    alert = alert_of(service, "T07")
    visit(page, service, "alerts")
    page.get_by_role("link", name=alert["summary"]).click()
    expect(page).to_have_url(f"{service.url}/#/alerts/{alert['id']}")
    expect(page.get_by_text(alert["evidence"]["check"])).to_be_visible()
    expect(plot(page, "Generator bearing: excess")).to_contain_text("onset")
    press(page, "Acknowledge")
    expect(page.get_by_text("Acknowledged by admin")).to_be_visible()
    press(page, "Silence for")
    expect(page.get_by_text("Silenced until")).to_be_visible()
    assert {"acknowledged_at", "silenced_until"} <= alert_of(service, "T07").keys()
    press(page, "Lift the silence")
    wait_for(lambda: "silenced_until" not in alert_of(service, "T07"), "the silence to be lifted")


def test_a_read_token_is_told_why_it_cannot_act(page, service):
    visit(page, service, f"alerts/{alert_of(service, 'T04')['id']}", READ)
    press(page, "Acknowledge")
    expect(page.get_by_text("Not done: this needs the admin scope.")).to_be_visible()


def test_a_repair_is_recorded_and_marked(page, service):
    visit(page, service, "turbines/T06")
    press(page, "Record a repair")
    page.get_by_role("dialog").get_by_role("combobox").select_option("generator")
    page.get_by_label("Finished at").fill("2199-01-01T00:00")
    press(page, "Record")
    expect(page.get_by_role("dialog")).to_contain_text("it is in the future")
    page.get_by_label("Finished at").fill("2021-05-30T08:00")
    page.get_by_label("Note").fill("New bearing")
    press(page, "Record")
    repairs = wait_for(lambda: service.get("/v1/turbines/T06/repairs"), "the repair")
    assert repairs == [
        {"time": "2021-05-30T08:00:00Z", "component": "generator", "note": "New bearing"}
    ]
    expect(plot(page, "Gearbox bearing")).to_contain_text("generator repaired")


def test_an_empty_fleet_an_outage_and_a_dead_link_each_say_so(page, service):
    page.route("**/console/fleet", lambda route: route.fulfill(json=[]))
    visit(page, service)
    expect(page.get_by_text("No turbine has sent data yet")).to_be_visible()
    page.context.set_offline(True)
    page.get_by_role("link", name="Alerts").click()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    page.context.set_offline(False)
    page.goto(f"{service.url}/#/alerts/gone")
    expect(page.get_by_text("No such alert.")).to_be_visible()
    expect(page.locator("#trouble")).to_be_hidden()


def test_the_openapi_page_works_offline(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.locator('[data-path="/v1/ingest"]')).to_be_visible()
