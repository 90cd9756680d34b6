"""The typed client of a deployed stack. See docs/client.md."""

from rio_partner.client.auth import CustomerAuth
from rio_partner.client.client import Client, Description, Settings
from rio_partner.client.errors import (
    AccessDenied,
    AwsNotConfigured,
    BadCredentials,
    BadRequest,
    Conflict,
    CursorExpired,
    DownloadFailed,
    NotFound,
    PartnerError,
    Refused,
    StackNotFound,
    StackTooOld,
    StillUnreadable,
    Unavailable,
    UntrustedCertificate,
    WrongClock,
)
from rio_partner.client.following import Update
from rio_partner.client.records import Change, ChangeBatch, Record, RecordPage, storable_id
from rio_partner.models.errors import TokenError

__all__ = [
    "AccessDenied",
    "AwsNotConfigured",
    "BadCredentials",
    "BadRequest",
    "Change",
    "ChangeBatch",
    "Client",
    "Conflict",
    "CursorExpired",
    "CustomerAuth",
    "Description",
    "DownloadFailed",
    "NotFound",
    "PartnerError",
    "Record",
    "RecordPage",
    "Refused",
    "Settings",
    "StackNotFound",
    "StackTooOld",
    "StillUnreadable",
    "TokenError",
    "Unavailable",
    "UntrustedCertificate",
    "Update",
    "WrongClock",
    "storable_id",
]
