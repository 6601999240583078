from tests.service.api.site import Site
from turbinewatch.store import retirement, stream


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


def test_each_request_for_a_data_route_is_counted_once(store_url, monkeypatch):
    site = Site(store_url)
    assert (send(site, "A"), send(site, "")) == (202, 422)
    site.http.get("/v1/ingest")
    site.http.post("/write", headers={"Origin": "http://elsewhere"})
    monkeypatch.setattr(stream, "append_data", lambda *_: 1 / 0)
    send(site, "A")
    counts = site.http.app._backend.counts
    counted = {name: n for name, n in counts.items() if name.startswith("requests|")}
    assert counted == {f"requests|{status}": 1 for status in (202, 422, 405, 403, 500)}
