"""Every key shape, and the version of the stored format.

Control table
    <id>      integration              the integration, as JSON in `doc`
    <id>      profile                  its name, reference and metadata
    <id>      booking                  the latest booking message
    <id>      event#<event id>         an event about it
    <id>      delivery#<delivery id>   a webhook message about it
    unread    delivery#<delivery id>   a webhook message that named no single id
    account-<digest>   <id>            that integration has this account, for a claim to find it
    stack     declarations             the stack has been deployed with a file of declarations
    index `due`: what has work waiting, by time
    index `listing`: integrations, deliveries and events by id, and profiles by their reference

Records table
    <id>#<stream>            record#<key>     a record; `changes` indexes `seq`
                                              under a parent, the key is <parent's digest>-<key's digest>
    <id>#<stream>            trace#<key>      a tombstone, for `changes`; before format 3, under record#
    <id>#<stream>            aside#<digest>   a skipped record, which lacks its key
    <id>#<stream>            aside#<key>      a skipped record whose file is missing
    <id>#<stream>            entries#<day>    a series' batches of one day, named <date>-<parent's digest>-
    <id>#<stream>            skipped#<day>    the same for entries without a usable time or key
    <id>#<stream>            arrivals#<n>     the lines that one write added, up to entry number n
    <id>#<stream>#<month>    <a row's key>    that row describes a file of this month, such as 2026-03
    <id>#<stream>#progress   head             counters and the checkpoint
    <id>#<stream>#progress   pages            digests of the pages of the last complete sync
    <id>#<stream>#progress   seen#<n>         digests of the keys that the sync under way has seen
    <id>#<stream>#progress   unmet#<n>        digests of the missing keys whose deletion is unconfirmed
    <id>#<stream>#progress   parents#<n>      how far each parent of a series has been read

Token table
    <id>                     the refresh lease, and where the cached token is
    clients                  fingerprints of the client ids to which RIO has issued a token

Bucket
    <id>/files/<stream>/<sha256>
    <id>/records/<stream>/<name>
    <id>/series/<stream>/<entries or skipped>/<date>/<parent's digest>-<n>.jsonl.gz
"""

import hashlib
import zlib
from typing import Any
from urllib.parse import quote

from rio_partner.models.errors import NewerFormat

Item = dict[str, Any]
Key = tuple[str, str]

FORMAT = 4

INTEGRATION = "integration"
PROFILE = "profile"
BOOKING = "booking"
EVENT = "event#"
DELIVERY = "delivery#"
UNREAD = "unread"
RECORD = "record#"
SKIPPED = "aside#"
TOMBSTONE = "trace#"  # It sorts last, so a query can end before it.
HEAD = "head"
PAGES = "pages"
SEEN = "seen#"
UNCONFIRMED = "unmet#"
PARENTS = "parents#"
CLIENTS = "clients"
HAD_DECLARATIONS = ("stack", "declarations")

# One partition of an index takes 1,000 writes a second.
DUE_SHARDS = ("0", "1", "2", "3")
_LONGEST_PLAIN_KEY = 400


def to_wire(key: Key) -> Item:
    """Return a key as DynamoDB takes it."""
    return {"pk": {"S": key[0]}, "sk": {"S": key[1]}}


def from_wire(item: Item) -> Key:
    """Return an item's key."""
    return item["pk"]["S"], item["sk"]["S"]


def stamped(item: Item) -> Item:
    """Return the item, marked with the present format."""
    return item | {"format": {"N": str(FORMAT)}}


def checked(item: Item) -> Item:
    """Return the item, unless a later release wrote it."""
    if int(item["format"]["N"]) > FORMAT:
        raise NewerFormat("This data was written by a later release of rio-partner. Deploy that release.")
    return item


def due(partition: str, at: float) -> Item:
    """Return the attributes that put an item into the index `due`."""
    shard = DUE_SHARDS[zlib.crc32(partition.encode()) % len(DUE_SHARDS)]
    return {"due_shard": {"S": shard}, "due_at": {"N": f"{at:.3f}"}}


def integration(integration_id: str) -> Key:
    """Return an integration's key."""
    return integration_id, INTEGRATION


def delivery(integration_id: str | None, delivery_id: str) -> Key:
    """Return a delivery's key. One that names no customer is filed as unread."""
    return integration_id or UNREAD, DELIVERY + delivery_id


def by_reference(reference: str) -> str:
    """Return what the profiles with this reference are listed as."""
    return f"reference#{hashlib.sha256(reference.encode(errors='surrogatepass')).hexdigest()}"


def account(account_id: str) -> str:
    """Return the partition that names the integrations of one account."""
    return f"account-{hashlib.sha256(account_id.encode()).hexdigest()}"


def rows(integration_id: str, stream: str) -> str:
    """Return the partition of a stream's records, or of its days."""
    return f"{integration_id}#{stream}"


def progress(integration_id: str, stream: str) -> str:
    """Return the partition of a stream's head, and of what its syncs remember."""
    return f"{integration_id}#{stream}#progress"


def month(integration_id: str, stream: str, name: str) -> str:
    """Return the partition that names the rows of one month's files."""
    return f"{integration_id}#{stream}#{name}"


def row(row_id: str, *, skipped: bool = False) -> str:
    """Return a record's sort key. RIO's keys may have any characters and any length, and it may not."""
    text = quote(row_id, safe="", errors="surrogatepass")
    if len(text) > _LONGEST_PLAIN_KEY:
        text = f"#{hashlib.sha256(text.encode()).hexdigest()}"
    prefix = SKIPPED if skipped else RECORD
    return prefix + text


def twin(sort_key: str) -> str:
    """Turn a record's sort key into its tombstone's, or back. Only one of the two is stored."""
    return under(TOMBSTONE if sort_key.startswith(RECORD) else RECORD, sort_key)


def under(prefix: str, sort_key: str) -> str:
    """Return the sort key that a row's id has as a record, a skipped record or a tombstone."""
    return prefix + sort_key.partition("#")[2]


def chunk(kind: str, number: int) -> str:
    """Return the sort key of one part of something that is too large for an item."""
    return f"{kind}{number:08}"


def day(category: str, name: str) -> str:
    """Return the sort key of one day of a series."""
    return f"{category}#{name}"


def arrivals(seq: int) -> str:
    """Return the sort key of what one write added to a series, up to entry number `seq`."""
    return f"arrivals#{seq:015}"


def objects(integration_id: str) -> str:
    """Return the prefix of all of a customer's objects."""
    return f"{integration_id}/"


def file_object(integration_id: str, stream: str, sha256: str) -> str:
    """Return where a file lies."""
    return f"{integration_id}/files/{stream}/{sha256}"


def record_object(integration_id: str, stream: str, name: str) -> str:
    """Return where a record lies that is too large for the table."""
    return f"{integration_id}/records/{stream}/{name}"


def series_objects(integration_id: str, stream: str) -> str:
    """Return the prefix of a series' batches."""
    return f"{integration_id}/series/{stream}/"


def day_objects(series_folder: str, category: str, date: str) -> str:
    """Return the prefix of one date's batches."""
    return f"{series_folder}{category}/{date}/"
