"""Why a request failed, in fixed words: a reply or a library's message may quote a secret."""

import socket
import ssl

from .._errors import GlucastError

_NOT_YET_VALID, _EXPIRED = 9, 10  # OpenSSL's verification codes


class PollError(GlucastError):
    """`cause` is set when waiting is unlikely to help, and someone has to act."""

    is_unanswered = False
    """Whether the server was not reached at all, so that another path would fare no better."""

    def __init__(
        self, detail: str, advice: str, cause: str | None = None, *, wait_s: float = 0.0
    ) -> None:
        super().__init__(f"{detail[0].upper()}{detail[1:]}. {advice}")
        self.detail, self.advice = detail, advice
        self.cause = cause
        self.wait_s = wait_s
        """The server must be left alone for this long."""


def network_failure(error: OSError, who: str, advice: str, trust_advice: str) -> PollError:
    """`who` is as in "the site". The advice is for no answer, and for an untrusted certificate."""
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
            trust_advice = "It is not valid at this date: set this device's clock, or renew it."
        failure = PollError(f"{who}'s certificate is not trusted", trust_advice, "certificate")
    elif isinstance(error, ssl.SSLError):
        failure = PollError("the TLS connection failed", "Check that this port speaks https.")
    elif isinstance(error, socket.gaierror):
        failure = PollError(f"{who}'s name is not found", "Check its spelling and the network.")
    else:
        how = "is too slow" if isinstance(error, TimeoutError) else "cannot be reached"
        failure = PollError(f"{who} {how}", advice)
    failure.is_unanswered = True
    return failure
