"""Why a request failed, in fixed words: a reply or a library's message may quote a secret."""

import socket
import ssl

from .._errors import GlucastError

_NOT_YET_VALID, _EXPIRED = 9, 10  # OpenSSL's verification codes
_CHECK_ADDRESS = (
    "Check the address: a Nightscout site, or http://PHONE:17580 for xDrip+ and Juggluco."
)


class SiteError(GlucastError):
    """`cause` is set when waiting is unlikely to help, and someone has to act."""

    is_unanswered = False
    """Whether the site was not reached at all, so that another path would fare no better."""

    def __init__(self, detail: str, advice: str = _CHECK_ADDRESS, cause: str | None = None) -> None:
        super().__init__(f"{detail[0].upper()}{detail[1:]}. {advice}")
        self.detail = detail
        self.cause = cause


def status_failure(status: int, body: bytes, has_credentials: bool) -> SiteError:
    if status in (401, 403):
        return SiteError("the site refuses access", _refusal(body, has_credentials), "refused")
    if status == 404:
        return SiteError("the site has no readings at this address (HTTP 404)", cause="address")
    return SiteError(f"the site answers with HTTP {status}", "Check that the site is working.")


def network_failure(error: OSError) -> SiteError:
    failure = _in_words(error)
    failure.is_unanswered = True
    return failure


def _in_words(error: OSError) -> SiteError:
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = "Check the host name, or set ca_file to the authority that signed it."
        if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
            advice = "It is not valid at this date: set this device's clock, or renew it."
        return SiteError("the site's certificate is not trusted", advice, "certificate")
    if isinstance(error, ssl.SSLError):
        return SiteError("the TLS connection failed", "Check that this port speaks https.")
    if isinstance(error, socket.gaierror):
        return SiteError("the site's name is not found", "Check its spelling and the network.")
    return SiteError(
        "the site is too slow" if isinstance(error, TimeoutError) else "the site cannot be reached",
        "Check the address and the network. A phone must be on the same network, with its web "
        "service on and open to other devices.",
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
