"""How a command ends when it cannot do what was asked."""

from enum import IntEnum

_FILE_REMEDY = " Check its permissions, and close it if a program such as Excel has it open."


class Exit(IntEnum):
    INCOMPLETE = 1
    BAD_INPUT = 2
    AWS_SETUP = 3
    NOT_FOUND = 4
    REFUSED = 5
    TRY_AGAIN = 6


class Failure(Exception):
    """An ordinary mistake. The message names the cause and the remedy."""

    def __init__(self, message: str, code: Exit = Exit.BAD_INPUT) -> None:
        super().__init__(message)
        self.code = code


def explain(error: Exception) -> Failure | None:
    """Return the failure to report, or None for a bug, which deserves its traceback."""
    if isinstance(error, Failure):
        return error
    if isinstance(error, OSError):
        path = error.filename2 or error.filename
        remedy = _FILE_REMEDY if isinstance(error, PermissionError) else ""
        return Failure(f"{path}: {error.strerror}.{remedy}" if path else str(error), Exit.INCOMPLETE)

    from rio_partner import client
    from rio_partner.models.errors import TokenUnavailable, UnknownIntegration

    codes: dict[type[Exception], Exit] = {
        client.BadRequest: Exit.BAD_INPUT,
        client.AwsNotConfigured: Exit.AWS_SETUP,
        client.StackNotFound: Exit.AWS_SETUP,
        client.AccessDenied: Exit.AWS_SETUP,
        client.NotFound: Exit.NOT_FOUND,
        UnknownIntegration: Exit.NOT_FOUND,
        client.Refused: Exit.REFUSED,
        client.TokenError: Exit.REFUSED,
        client.Unavailable: Exit.TRY_AGAIN,
        TokenUnavailable: Exit.TRY_AGAIN,
        client.PartnerError: Exit.INCOMPLETE,
    }
    message = error.message if isinstance(error, client.TokenError) else str(error)
    return next((Failure(message, codes[kind]) for kind in type(error).__mro__ if kind in codes), None)
