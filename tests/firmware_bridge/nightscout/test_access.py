import hashlib
import logging
import traceback

import pytest

from firmware_bridge import GlucastError
from firmware_bridge.nightscout import Poller
from tests.support.sites import Juggluco, Nightscout, XDrip, http_reply, make_certificate

from .rig import START_S, polling

SECRET = "quiet-otter-42"


async def check(site, clock, url=None, **options):
    site.add_reading(START_S, 100)
    return await Poller(url or site.url, now_s=clock.device_s, **options).check()


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.mark.parametrize("prefix", ["", "/family/ns"])
@pytest.mark.parametrize(
    "ending", ["", "/", "/api/v1/", "/api/v1/entries.json", "/api/v1/entries/sgv.json?count=1"]
)
async def test_every_form_of_the_address_works(clock, prefix, ending):
    with Nightscout(now_s=clock.site_s, prefix=prefix) as site:
        assert "0 minutes old" in await check(site, clock, site.url + ending)


async def test_the_short_path_is_kept(clock):
    with XDrip(now_s=clock.site_s) as site:
        await check(site, clock, f"{site.url}/sgv.json")
    assert site.requests[0].path == "/sgv.json"


@pytest.mark.parametrize(
    "url",
    [
        "",
        "example.org",
        f"ftp://{SECRET}@example.org",
        f"https://{SECRET}@",
        f"https://example.org:{SECRET}",
        f"https://{SECRET}/x@example.org",
        f"https://[{SECRET}]",
        "https://exa mple.org",
        "http://example.org:0",
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(url):
    with pytest.raises(GlucastError, match="not valid") as caught:
        Poller(url)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("url", "options"),
    [
        ("https://example.org", {"poll_s": 0}),
        ("https://example.org", {"poll_s": float("nan")}),
        ("https://example.org", {"ca_file": __file__}),
        ("http://example.org", {"ca_file": __file__}),
    ],
)
def test_bad_settings_are_refused(url, options):
    with pytest.raises(GlucastError):
        Poller(url, **options)


def test_only_the_origin_is_shown():
    poller = Poller(f"https://{SECRET}@[::1]:8443/{SECRET}?token={SECRET}")
    assert (str(poller), repr(poller)) == ("https://[::1]:8443", "Poller('https://[::1]:8443')")


async def test_the_secret_is_taken_as_an_option_or_from_the_address(site, clock):
    site.api_secret = "pa ss/wörd"
    assert await check(site, clock, api_secret=site.api_secret)
    assert await check(site, clock, site.url.replace("//", "//pa%20ss%2Fwörd@"))


@pytest.mark.parametrize("kind", [Nightscout, Juggluco])
async def test_the_token_is_taken_as_an_option_or_from_the_address(clock, kind):
    with kind(now_s=clock.site_s, api_secret=SECRET) as site:
        site.token = SECRET
        assert await check(site, clock, token=SECRET)
        assert await check(site, clock, f"{site.url}/?token={SECRET}")


@pytest.mark.parametrize("option", ["api_secret", "token"])
async def test_a_refusal_is_a_problem_that_quotes_no_secret(site, clock, caplog, option):
    caplog.set_level(logging.DEBUG)
    site.api_secret = "another"
    site.add_reading(START_S, 100)
    async with polling(site, clock, **{option: SECRET}) as watch:
        await watch.polls()
        site.api_secret = SECRET if option == "api_secret" else None
        await watch.until(lambda: watch.statuses[-1].connected)
    refused, connected = watch.statuses
    assert "api_secret" in refused.problems["refused"]
    assert connected.problems == {}
    shown = f"{watch.statuses} {watch.deliveries} {caplog.text}"
    assert SECRET not in shown
    assert hashlib.sha1(SECRET.encode()).hexdigest() not in shown


async def test_xdrip_without_a_secret_refuses_one(clock):
    with XDrip() as site, pytest.raises(GlucastError, match="remove api_secret"):
        await check(site, clock, api_secret=SECRET)


async def test_a_redirect_to_another_server_is_not_followed(nightscout, clock):
    with Nightscout() as other:
        nightscout.intercept = lambda r: http_reply(b"", 302, {"Location": other.url + r.target})
        with pytest.raises(GlucastError, match="another server") as caught:
            await check(nightscout, clock, token=SECRET)
    assert other.requests == []
    assert SECRET not in str(caught.value)


async def test_a_redirect_on_the_same_server_is_followed_but_not_for_ever(nightscout, clock):
    def move(request):
        if not request.path.startswith("/new"):
            return http_reply(b"", 301, {"Location": f"/new{request.path}"})
        return None

    url, nightscout.prefix, nightscout.token = nightscout.url, "/new", SECRET
    nightscout.intercept = move
    assert await check(nightscout, clock, url, token=SECRET)
    nightscout.intercept = lambda request: http_reply(b"", 301, {"Location": "/again"})
    with pytest.raises(GlucastError, match="loop"):
        await check(nightscout, clock)


async def test_tls_is_verified_and_never_given_up(nightscout, clock, tls):
    with Nightscout(now_s=clock.site_s, tls=tls) as site:
        with pytest.raises(GlucastError, match="not trusted"):
            await check(site, clock)
        with pytest.raises(GlucastError, match="not trusted"):
            await check(site, clock, f"https://localhost:{site.port}", ca_file=tls[0])
        assert site.requests == []
        assert await check(site, clock, ca_file=tls[0])
        site.intercept = lambda request: http_reply(b"", 302, {"Location": nightscout.url})
        with pytest.raises(GlucastError, match="another server"):
            await check(site, clock, ca_file=tls[0])


async def test_an_upgrade_to_https_is_followed(nightscout, clock, tls, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tls[0]))
    with Nightscout(now_s=clock.site_s, tls=tls) as site:
        nightscout.intercept = lambda r: http_reply(b"", 307, {"Location": site.url + r.target})
        assert await check(site, clock, nightscout.url)
