"""Quotas, back-off, the cache and keys."""

import logging
import threading

import pytest
from pydantic import ValidationError

from config.errors import InputError
from forecasts.feeds import Feeds
from forecasts.providers import http
from tests.forecasts.feeds.support import DAY, HOUR, grid, kinds, stamp
from tests.forecasts.providers.support import (
    AWATTAR,
    ENERGY_CHARTS,
    ENTSOE,
    FORECAST_SOLAR,
    OPEN_METEO,
    SOLCAST,
    URL,
    awattar,
)
from tests.support import MIDNIGHT

PRICES = awattar([100, 200, 300, 400, 500, 600])
SUN = {"forecasts": [{"pv_estimate": 1, "period_end": "2027-01-15T01:00:00Z", "period": "PT30M"}]}


def minutes_of_calls(server, make_feeds, minutes, every=1):
    called = []
    for minute in range(0, minutes, every):
        before = len(server.calls)
        server.refresh(make_feeds(), MIDNIGHT + 60 * minute)
        called += [minute] * (len(server.calls) - before)
    return called


def test_a_command_fetches_its_own_day_once_and_the_daemons_forecast_never_fetches(server):
    server.answer(PRICES)
    feeds = server.feeds(AWATTAR)
    with pytest.raises(InputError):
        feeds.forecast(grid(2), MIDNIGHT)
    assert (feeds.problems(), server.calls) == ([], [])
    for _ in range(2):
        assert feeds.forecast(grid(2)).series["x"] == pytest.approx([0.1, 0.2])
    assert [call[1]["end"] for call in server.calls] == [str(1000 * (MIDNIGHT + 2 * HOUR))]


def test_a_command_says_why_a_provider_gave_nothing(server, monkeypatch):
    monkeypatch.delenv("ENTSOE_TOKEN")
    with pytest.raises(InputError, match=r"x missing for 2027-01-15 00:00 to 02:00.*ENTSOE_TOKEN is not set"):
        server.feeds(ENTSOE).forecast(grid(2))
    assert not server.calls


def test_failures_back_off_while_the_last_good_reply_holds(server):
    feeds = server.feeds(AWATTAR)
    server.answer(PRICES)
    server.refresh(feeds, MIDNIGHT)
    server.answer(b"", 503)
    assert minutes_of_calls(server, lambda: feeds, 160) == [30, 31, 33, 37, 45, 61, 93, 153]
    found = feeds.forecast(grid(1, MIDNIGHT + 3 * HOUR), server.now)
    assert (list(found.series["x"]), kinds(found)) == ([0.4], ["last_good"])
    assert "503" in str(found.notes[0])
    server.answer(PRICES)
    assert server.refresh(feeds, MIDNIGHT + 213 * 60).age_seconds == 0


def test_a_restart_uses_the_cache_unless_the_feed_was_edited(server, tmp_path):
    server.answer(PRICES)
    assert minutes_of_calls(server, lambda: server.feeds(AWATTAR, cache_dir=tmp_path), 40, 10) == [0, 30]
    assert list(server.feeds(AWATTAR, cache_dir=tmp_path).forecast(grid(1), server.now).series["x"]) == [0.1]
    edited = server.feeds(AWATTAR | {"series": {"x": {"scale": 2}}}, cache_dir=tmp_path)
    edited.refresh(server.now)
    assert list(edited.forecast(grid(1), server.now).series["x"]) == [0.2]


def test_feeds_on_one_key_spread_its_quota_over_the_day(server):
    server.answer(SUN)
    feeds = server.feeds(SOLCAST | {"every": "5min"}, SOLCAST | {"series": {"y": {}}})
    assert minutes_of_calls(server, lambda: feeds, 1440, 12) == sorted([0, 288, 576, 864, 1152] * 2)


def test_neither_restarts_nor_a_fast_clock_pass_the_quota(server, tmp_path):
    server.answer(b"", 500)
    feed = SOLCAST | {"calls_per_day": 3}
    for day in range(6):
        server.feeds(feed, cache_dir=tmp_path).refresh(MIDNIGHT + day * DAY)
    assert len(server.calls) == 3
    server.refresh(server.feeds(feed, cache_dir=tmp_path), MIDNIGHT + DAY)
    assert len(server.calls) == 4


@pytest.mark.parametrize(
    ("feed", "body", "headers", "minutes"),
    [
        (SOLCAST, {"response_status": {"error_code": "TooManyRequests"}}, {}, 1440),
        (SOLCAST, b"", {}, 1),
        (FORECAST_SOLAR, {"message": {"ratelimit": {"retry-at": stamp(MIDNIGHT + 2400)}}}, {}, 40),
        (ENTSOE, b"", {}, 10),
        (URL, b"", {"Retry-After": "1200"}, 20),
        (URL, b"", {"Retry-After": "Fri, 15 Jan 2027 00:20:00 GMT"}, 20),
        (AWATTAR, b"", {"Retry-After": "Friday, 15-Jan-27 00:20:00 GMT"}, 20),
        (ENTSOE, b"", {"Retry-After": "Fri Jan 15 00:20:00 2027"}, 20),
        (URL, b"", {"Retry-After": "Thu, 14 Jan 2027 00:20:00 GMT"}, 1),
        (URL, b"", {"Retry-After": "Fri, 45 Jan 2027 00:20:00 GMT"}, 1),
        (URL, b"", {"Retry-After": "9" * 400}, 1440),
        (SOLCAST, b"", {"x-rate-limit-remaining": "0", "x-rate-limit-reset": str(MIDNIGHT + 300)}, 5),
        (SOLCAST, b"", {"x-rate-limit-remaining": "7", "x-rate-limit-reset": str(MIDNIGHT + DAY)}, 1),
    ],
)
def test_a_pause_that_the_provider_asks_for_is_kept_across_a_restart(server, tmp_path, feed, body, headers, minutes):
    server.answer(body, 429, headers)
    feeds = server.feeds(feed, cache_dir=tmp_path)
    server.refresh(feeds, MIDNIGHT)
    server.refresh(feeds if minutes == 1 else server.feeds(feed, cache_dir=tmp_path), MIDNIGHT + 60 * minutes - 1)
    assert len(server.calls) == 1
    server.refresh(feeds, MIDNIGHT + 60 * minutes)
    assert len(server.calls) == 2


@pytest.mark.parametrize(("feed", "status"), [(URL, 503), (ENERGY_CHARTS, 404), (SOLCAST, 302)])
def test_retry_after_holds_with_any_status(server, feed, status):
    server.answer(b"", status, {"Retry-After": "Fri, 15 Jan 2027 03:00:00 GMT"})
    feeds = server.feeds(feed)
    assert minutes_of_calls(server, lambda: feeds, 181, 10) == [0, 180]


@pytest.mark.parametrize("restarts", [False, True])
def test_calls_that_a_busy_solcast_turns_away_leave_the_days_quota_whole(server, tmp_path, restarts):
    feed = SOLCAST | {"calls_per_day": 3}
    feeds = server.feeds(feed)

    def call_on_six_days():
        for _ in range(6):
            (server.feeds(feed, cache_dir=tmp_path) if restarts else feeds).refresh(MIDNIGHT + next(days) * DAY)

    days = iter(range(12))  # Of a fast clock: all lie in one real day.
    server.answer(b"", 429)
    call_on_six_days()
    server.answer(SUN)
    call_on_six_days()
    assert len(server.calls) == 6 + 3


def test_a_call_that_never_connects_uses_no_quota(server):
    feeds = server.feeds(SOLCAST | {"calls_per_day": 1})
    server.shutdown()
    server.server_close()
    for day in range(3):
        feeds.refresh(MIDNIGHT + day * DAY)
    assert "no connection could be made" in feeds.health(MIDNIGHT)[0].reason


def test_a_refused_key_is_not_tried_again_soon(server):
    server.answer(b"", 403)
    feeds = server.feeds(SOLCAST)
    assert minutes_of_calls(server, lambda: feeds, 140, 5) == [0]
    assert "key was refused" in feeds.health(server.now)[0].reason


@pytest.mark.parametrize("feed", [AWATTAR, ENERGY_CHARTS, ENTSOE, SOLCAST, FORECAST_SOLAR, OPEN_METEO, URL])
@pytest.mark.parametrize("body", [b"", b"<html>Sign in</html>", b'{"data": [{"unit"', [], {"data": [{}]}])
def test_a_reply_in_another_form_is_a_failure_with_a_reason(server, feed, body):
    server.answer(body)
    health = server.refresh(server.feeds(feed), MIDNIGHT)
    assert health.status == "failed" and "Error" not in health.reason


def test_an_oversized_reply_is_refused(server, monkeypatch):
    monkeypatch.setattr(http, "MAX_REPLY_BYTES", 100)
    server.answer(PRICES)
    assert "larger than" in server.refresh(server.feeds(AWATTAR), MIDNIGHT).reason


def test_a_silent_server_times_out(server):
    server.may_answer.clear()
    assert "within 1 s" in server.refresh(server.feeds(AWATTAR | {"timeout": "1s"}), MIDNIGHT).reason


def test_a_slow_fetch_delays_no_forecast(server):
    server.answer(PRICES)
    feeds = server.feeds(AWATTAR | {"timeout": "2min"})
    server.refresh(feeds, MIDNIGHT)
    server.called.clear()
    server.may_answer.clear()
    fetching = threading.Thread(target=feeds.refresh, args=(MIDNIGHT + HOUR,))
    fetching.start()
    assert server.called.wait(60)
    feeds.refresh(MIDNIGHT + HOUR)
    assert list(feeds.forecast(grid(1), MIDNIGHT).series["x"]) == [0.1]
    assert fetching.is_alive()
    server.may_answer.set()
    fetching.join()


@pytest.mark.parametrize("status", [200, 400])
@pytest.mark.parametrize(
    "feed",
    [
        ENTSOE,
        SOLCAST,
        FORECAST_SOLAR | {"key_env": "MY_KEY"},
        OPEN_METEO | {"key_env": "MY_KEY"},
        URL | {"url": "/${MY_KEY}"},
    ],
    ids=lambda feed: feed["type"],
)
def test_a_key_reaches_no_log_message_or_file_even_if_the_server_echoes_it(server, tmp_path, caplog, feed, status):
    caplog.set_level(logging.DEBUG)
    echo = "bad key made-up/s3cret+key in /made-up%2Fs3cret%2Bkey"
    body = {"reason": echo, "message": {"text": echo}, "response_status": {"message": echo}}
    xml = f"<Acknowledgement_MarketDocument><text>{echo}</text></Acknowledgement_MarketDocument>".encode()
    server.answer(xml if feed is ENTSOE else body, status, {"X-Echo": echo})
    feeds = server.feeds(feed, cache_dir=tmp_path)
    health = server.refresh(feeds, MIDNIGHT)
    with pytest.raises(InputError) as raised:
        feeds.forecast(grid(1), MIDNIGHT)
    assert "s3cret" in f"{server.calls[0][:2]} {server.calls[0][2]}"
    assert "'web' failed" in caplog.text
    files = [file.name + file.read_text() for file in tmp_path.iterdir()]
    assert "s3cret" not in f"{caplog.text} {health} {raised.value} {files} {feeds.site} {feeds.understood()}"


def test_a_redirect_is_not_followed_with_a_key_in_a_header(server):
    server.answer(b"", 302, {"Location": server.url + "/elsewhere"})
    assert "302" in server.refresh(server.feeds(SOLCAST), MIDNIGHT).reason
    assert len(server.calls) == 1


def test_a_key_typed_in_place_of_its_variable_is_refused(server):
    with pytest.raises(ValidationError, match="not the key"):
        server.feeds(ENTSOE | {"key_env": "1f3a-made-up"})


def test_a_look_ahead_fetches_history_only_for_a_command_and_only_if_the_provider_falls_short(server):
    server.answer(awattar([100] * 48))
    feeds = server.feeds(AWATTAR)
    feeds.forecast(grid(24))
    assert kinds(feeds.look_ahead(grid(24, MIDNIGHT + DAY))) == [] and len(server.calls) == 1

    feeds, later = server.feeds(AWATTAR), grid(24, MIDNIGHT + 2 * DAY)
    assert feeds.look_ahead(later).series["x"] == pytest.approx(0.1)
    assert int(server.calls[1][1]["start"]) == 1000 * (later.start - 14 * DAY)
    assert kinds(feeds.look_ahead(grid(168, later.start), MIDNIGHT)) == ["history"] and len(server.calls) == 2


def test_a_replay_does_not_know_a_providers_later_days(server):
    server.answer(awattar([100] * 24 + [900] * 24))
    feeds = Feeds(server.feeds(AWATTAR).site, replays_past=True)
    server.refresh(feeds, MIDNIGHT)
    assert feeds.look_ahead(grid(24, MIDNIGHT + DAY), MIDNIGHT).series["x"] == pytest.approx(0.1)
