"""Orders and past days in Chromium, against a daemon whose clock and workers the test moves."""

from contextlib import contextmanager

import pytest

from scheduler.api.access import Access, Address
from scheduler.api.app import create_app
from scheduler.api.server import HttpServer, bind
from scheduler.operation.tracker import Tracker
from tests.browser import chromium, open_page
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import NOON, Rig

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

BOILER = "<img src=x> Kessel 1/ü"
TOKEN = "schlüssel-€-for-tests"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, SITE.replace("boiler:", f"'{BOILER}':")).work()


@contextmanager
def dashboard(browser, rig, access, fragment="", **options):
    """The page, in a browser that is far from the site's time zone, and its server."""
    with bind(Address("127.0.0.1", 0)) as listener:
        server = HttpServer(create_app(rig.service, access), listener)
        server.start()
        try:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}/{fragment}"
            page = open_page(browser, url, timezone_id="America/Los_Angeles", locale="en-US", **options)
            yield page, server
            assert page.errors == []
            page.close()
        finally:
            server.close()


def refresh(page):
    """What the page does by itself every few seconds."""
    page.evaluate("refresh()")


def test_orders_by_keyboard_on_a_phone_behind_the_password(browser, rig):
    password = {"username": "anyone", "password": TOKEN}
    with dashboard(browser, rig, Access(TOKEN, True), width=360, http_credentials=password) as (page, server):
        keys, error, row = page.keyboard, page.locator("#order-error"), page.locator(".device", has_text=BOILER)
        operate = page.get_by_role("button", name=f"Operate {BOILER}")
        operate.press("Enter")
        keys.press("ArrowDown")
        keys.press("Tab")
        expect(page.get_by_label("Power in kW")).to_have_value("80")
        keys.type("30")
        keys.press("Tab")
        keys.press("Space")
        page.get_by_label("End", exact=True).fill("2027-01-15T14:30")
        page.get_by_label("Token").fill("wrong")
        keys.press("Enter")
        expect(error).to_have_text("The token is wrong. Nothing was changed.")

        keys.insert_text(TOKEN)
        rig.later(5)
        refresh(page)
        expect(page.locator("#clock")).to_have_text("12:05")
        keys.press("Enter")
        expect(page.locator("#order-title")).to_have_text(f"Pin {BOILER} at 30 kW?")
        keys.press("Enter")
        refresh(page)
        expect(page.locator("#effects")).to_contain_text("Fri 15 Jan 2027 at 14:30 CET (in 2 h 25 min)")
        assert rig.get("pins") == {"pins": []}
        for key in ("Tab", "Tab", "Tab", "Enter"):
            keys.press(key)
        expect(row.locator(".marks")).to_have_text("pinned")
        expect(page.locator("#events")).to_contain_text(f"{BOILER} is pinned at 30 kW until 2027-01-15T14:30:00+01:00")
        expect(operate).to_be_focused()
        expect(page.locator("html")).to_have_js_property("scrollWidth", 360)

        def review(choice):
            operate.click()
            page.get_by_label(choice).check()
            page.get_by_role("button", name="Review").click()

        review("Report an outage")
        page.get_by_role("button", name="Cancel").click()
        assert rig.get("outages") == {"outages": []}
        for choice, button, marks, event in [
            ("Release the pin", "Release it", "", "is no longer pinned"),
            ("Report an outage", "Report the outage", "out", "is out"),
            ("End the outage", "End the outage", "", "is back in service"),
        ]:
            review(choice)
            page.get_by_role("button", name=button).click()
            expect(page.locator("#events tbody tr").first).to_contain_text(f"{BOILER} {event}")
            expect(row.locator(".marks")).to_have_text(marks)

        operate.click()
        page.get_by_label("Set an end time").check()
        page.get_by_label("End", exact=True).fill("2099-01-01T00:00")
        page.get_by_role("button", name="Review").click()
        page.get_by_role("button", name="Report the outage").click()
        expect(error).to_contain_text("The daemon refuses this order. until: must lie within ten years")
        server.close()
        page.get_by_role("button", name="Report the outage").click()
        expect(error).to_contain_text("The daemon does not answer. The order may or may not have arrived.")
        keys.press("Escape")

        kept = page.evaluate("JSON.stringify([{...localStorage}, {...sessionStorage}, document.cookie, location.href])")
        assert "for-tests" not in " ".join([kept, page.content(), page.input_value("#token"), *page.requested])
        expect(page.locator("img")).to_have_count(0)
        page.get_by_role("button", name="Forget the token").click()
        operate.click()
        expect(page.get_by_label("Token")).to_be_visible()


def test_readings_and_past_days_with_no_token(browser, rig, monkeypatch):
    rig.post("measurements", power_kw={BOILER: 77})
    rig.later(10).post("measurements", power_kw={BOILER: 78})
    rig.later(24 * 60)
    monkeypatch.setattr(Tracker, "not_following", property(lambda _: {BOILER: f"{BOILER} has stopped."}))
    with dashboard(browser, rig, Access(), "#day=2027-02-30") as (page, _):
        notice, row = page.locator("#notice"), page.locator(".device", has_text=BOILER)
        expect(notice).to_contain_text("'2027-02-30' is not a date")
        expect(page.locator("#no-controls")).to_contain_text("started without STEADYHUB_TOKEN")
        expect(page.get_by_role("button", name="Operate")).to_have_count(0)
        expect(row.locator(".marks")).to_have_text("not following")
        expect(row.locator(".reading")).to_have_text("stale78 kW24 h ago")
        expect(page.locator("#alerts")).to_contain_text(f"{BOILER} has stopped.")

        row.get_by_role("button", name=BOILER, exact=True).click()
        page.get_by_role("button", name="Day before").click()
        expect(notice).to_contain_text("Not live: Friday 15 January 2027")
        expect(row).to_be_hidden()
        # A reading is drawn as a whole step, though a gap follows it.
        drawn = page.evaluate("document.querySelector('#levels .plot').data.find((trace) => trace.name === 'reading')")
        assert (drawn["x"][:2], drawn["y"][:3]) == ([NOON, NOON + 300], [77, 77, None])

        page.get_by_label("Date").press("0")
        refresh(page)
        page.keyboard.type("1022027")
        expect(notice).to_contain_text("Saturday 2 January 2027, as it was stored. No schedule or reading")
        expect(page.locator(".js-plotly-plot")).to_have_count(0)
        page.get_by_label("Date").fill("2027-01-15")
        page.get_by_role("button", name="Day after").click()
        expect(row).to_be_visible()
        expect(notice).to_be_hidden()
        assert "day=" not in page.url

        page.evaluate("document.body.append(Object.assign(document.createElement('iframe'), {src: '/'}))")
        expect(page.frame_locator("iframe").locator("#no-controls")).to_contain_text("inside another page")
