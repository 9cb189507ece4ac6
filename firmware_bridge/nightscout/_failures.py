"""Why a site's request failed, in fixed words: a reply may quote a secret."""

from .._polling import failures
from .._polling.failures import PollError

_CHECK_ADDRESS = (
    "Check the address: a Nightscout site, or http://PHONE:17580 for xDrip+ and Juggluco."
)


def site_error(detail: str, advice: str = _CHECK_ADDRESS, cause: str | None = None) -> PollError:
    return PollError(detail, advice, cause)


def status_failure(status: int, body: bytes, has_credentials: bool) -> PollError:
    if status in (401, 403):
        return site_error("the site refuses access", _refusal(body, has_credentials), "refused")
    if status == 404:
        return site_error("the site has no readings at this address (HTTP 404)", cause="address")
    return site_error(f"the site answers with HTTP {status}", "Check that the site is working.")


def network_failure(error: OSError) -> PollError:
    return failures.network_failure(
        error,
        "the site",
        "Check the address and the network. A phone must be on the same network, with its web "
        "service on and open to other devices.",
        "Check the host name, or set ca_file to the authority that signed it.",
    )


def _refusal(body: bytes, has_credentials: bool) -> str:
    if b"secret is not required" in body:
        return "xDrip+ has no secret set, and refuses any: remove api_secret, or set it in xDrip+."
    if has_credentials:
        return (
            "Correct api_secret or token. A Nightscout token needs the role 'readable'; "
            "xDrip+ takes only api_secret, and only if it has one set."
        )
    return "Set api_secret, or token for Nightscout."
