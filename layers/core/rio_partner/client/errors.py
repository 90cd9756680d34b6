"""What the client raises. Every message names the cause and, where there is one, the remedy."""

from rio_partner.models.views import Problem


class PartnerError(Exception):
    """The base of everything below."""


class AwsNotConfigured(PartnerError):
    """The AWS credentials, profile or region are missing, wrong or expired."""


class BadCredentials(AwsNotConfigured):
    """AWS does not accept the credentials at all. No policy would help."""


class WrongClock(BadCredentials):
    """AWS refuses every signature, because this machine's clock is too far from its own."""


class UntrustedCertificate(AwsNotConfigured):
    """A host's certificate is not from a trusted authority, as behind a proxy that inspects TLS."""


class StackNotFound(PartnerError):
    """This account and region hold no working rio-partner stack of that name."""


class StackTooOld(StackNotFound):
    """The stack runs an earlier release than this client needs. Deploy first."""


class AccessDenied(PartnerError):
    """IAM does not let the caller do this."""


class Unavailable(PartnerError):
    """No usable answer came, even after retries. Trying again later is safe."""


class DownloadFailed(PartnerError):
    """A link did not yield the bytes that the stack stored."""


class Refused(PartnerError):
    """The request was understood and declined. `problem` is the RFC 9457 document."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return self.problem.detail


class BadRequest(Refused):
    """An id, cursor, parameter or body is malformed, or over a limit."""


class NotFound(Refused):
    """The stack knows no such integration, stream, file or delivery."""


class Conflict(Refused):
    """The integration's status, or the reference that it has, does not allow this."""


class CursorExpired(Refused):
    """The customer was erased or restored since this cursor. Drop your copy and start without a cursor."""


class StillUnreadable(Refused):
    """A replayed delivery still yields no single integration id."""


_BY_STATUS = {
    400: BadRequest,
    404: NotFound,
    409: Conflict,
    410: CursorExpired,
    413: BadRequest,
    414: BadRequest,
    422: StillUnreadable,
}


def refusal(problem: Problem) -> Refused:
    """Return the error to raise for a problem document, chosen by its status."""
    return _BY_STATUS.get(problem.status, Refused)(problem)


def bad_request(detail: str) -> Refused:
    """Return the error that the API would give, for input that the client refuses to send."""
    return refusal(Problem(title="Bad Request", status=400, detail=detail))


def not_found(detail: str) -> Refused:
    """Return the error for something that the client has looked for itself."""
    return refusal(Problem(title="Not Found", status=404, detail=detail))
