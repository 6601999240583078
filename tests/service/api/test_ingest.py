from tests.service.api.site import Site
from turbinewatch.store import retirement


def send(site, turbine, minute=0):
    row = {"turbine": turbine, "time": f"2025-03-01T12:{minute:02}:00Z", "values": {"power": 1}}
    return site.http.post("/v1/ingest", json={"scada": [row]}).status_code


def test_a_retired_turbine_that_returns_counts_against_the_limit(store_url):
    site = Site(store_url, limits={"turbines": 1})
    assert (send(site, "A"), send(site, "B")) == (202, 422)
    retirement.request(site.database, "A")
    assert (send(site, "A", 10), send(site, "B")) == (202, 422)
    retirement.request(site.database, "A")
    assert (send(site, "B"), send(site, "A", 20)) == (202, 422)
