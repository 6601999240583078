from playwright.sync_api import expect

from harness.browser import watched_page
from tests.service.console.farm import MARKUP, START
from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.offline.replay import replay
from turbinewatch.reports.replay import write_report
from turbinewatch.simulate import Farm, Fault
from turbinewatch.times import DAY, HOUR


def test_a_replays_report_draws_the_same_figures_with_no_server(browser, tmp_path):
    farm = Farm(1, faults=[Fault("T01", "frozen", START + DAY)])
    end = START + 5 * DAY
    batches = [*farm.batches(START, end), *farm.batches(end, end + HOUR, frames=True)]
    renamed = [Batch(MARKUP, batch.frames, batch.rows) for batch in batches]
    write_report(replay(renamed, Config(farm.config_tables())), tmp_path / "report.html")
    with watched_page(browser, tmp_path.as_uri()) as page:
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator("figure").first).to_contain_text(f"{MARKUP}: Gearbox bearing sensor")
        expect(page.locator("figure").first).to_contain_text("onset")
        far_down = page.locator("figure", has_text="B1: frequency against rotor speed")
        far_down.scroll_into_view_if_needed()
        expect(far_down.locator(".scatterlayer .point").first).to_be_attached()
        assert page.locator("img").count() == 0
