"""The facts that a sync notes about its records and parents, each as a text for `Seen`.

The digests of these texts are stored with the checkpoint, so the words in them must never change.
"""


def stored(parent: str | None, digest: str | None) -> str:
    """A record with this content has been stored for this parent."""
    return ascii(("stored", parent, digest))


def file_stored(digest: str | None) -> str:
    """A record with this content has been stored, with its file."""
    return ascii(("file stored", digest))


def file_failed(digest: str | None) -> str:
    """The file of a record with this content could not be downloaded."""
    return ascii(("file failed", digest))


def object_exists(key: str, size: int) -> str:
    """The bucket has this object."""
    return ascii(("object", key, size))


def listed(row_id: str, listing: int) -> str:
    """This listing has had the record."""
    return ascii((row_id, "listed", listing))


def parent_exists(parent: str) -> str:
    """The parent's own stream has it."""
    return ascii((parent, "current"))


def parent_unread(parent: str | None) -> str:
    """The parent has failed or was skipped."""
    return ascii((parent, "unread"))


def parent_to_read(parent: str, listing: int) -> str:
    """The parent's list is to be read again, in this listing."""
    return ascii((parent, "to read", listing))


def parent_length(parent: str, listing: int, rows: int) -> str:
    """The parent's list had so many rows in this listing."""
    return ascii((parent, "length", listing, rows))


def parent_gained(parent: str) -> str:
    """The parent's list has a record that was not stored before."""
    return ascii((parent, "gained"))


def parent_misses_records(parent: str) -> str:
    """The parent has stored records that its first listing lacked."""
    return ascii((parent, "missed"))


def parent_unconfirmed(parent: str | None) -> str:
    """The parent's listing was complete, but no proof that anything is gone."""
    return ascii((parent, "unconfirmed"))
