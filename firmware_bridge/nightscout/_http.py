"""One blocking GET of records, that keeps the credentials on their own host."""

from http.client import HTTPException
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

from .._http import Deadline, Origin, Request, TooLargeError, exchange
from .._polling.clock import server_time_s
from ._body import MOST_BYTES, records_in, too_large, unreadable
from ._failures import network_failure, site_error, status_failure
from ._site import Site

REQUEST_S = 20.0
_MOST_REDIRECTS = 3
_REDIRECTS = (301, 302, 303, 307, 308)


def get_records(
    site: Site, target: str, deadline: Deadline
) -> tuple[list[dict[str, Any]], float | None]:
    """The records at a path and query, and the site's time if it tells. Raises PollError."""
    origin = site.origin
    try:
        for _ in range(1 + _MOST_REDIRECTS):
            status, headers, body = exchange(_request(site, origin, target), deadline, MOST_BYTES)
            if status == 200:
                is_gzip = "gzip" in str(headers["Content-Encoding"]).lower()
                return records_in(body, is_gzip), server_time_s(headers)
            if status not in _REDIRECTS:
                raise status_failure(status, body, bool(site.secret_sha1 or site.token))
            origin, target = _redirected(origin, target, str(headers.get("Location", "")))
    except OSError as error:
        raise network_failure(error) from None
    except TooLargeError:
        raise too_large() from None
    except (HTTPException, ValueError):
        raise unreadable() from None
    raise site_error("the site redirects in a loop", cause="address")


def _request(site: Site, origin: Origin, target: str) -> Request:
    """Juggluco matches the header names by case."""
    token = f"&token={site.token}" if site.token else ""
    headers = {"Accept": "application/json", "Accept-Encoding": "gzip", "Cache-Control": "no-cache"}
    if site.secret_sha1:  # last, because xDrip+ reads no further
        headers["api-secret"] = site.secret_sha1
    return Request(origin, target + token, headers, tls=site.tls)


def _redirected(origin: Origin, target: str, location: str) -> tuple[Origin, str]:
    """Follows only to the same server, or from its http to its https. The query stays ours."""
    url = urlsplit(urljoin(f"{origin}{target}", location))
    moved = Origin.of(url)
    is_upgrade = (origin.scheme, moved.scheme) == ("http", "https") and moved.host == origin.host
    if moved != origin and not is_upgrade:
        advice = "Open the address in a browser, and give Glucast the one that it leads to."
        raise site_error("the site redirects to another server", advice, "address")
    return moved, f"{quote(url.path or '/', safe='/%')}?{target.partition('?')[2]}"
