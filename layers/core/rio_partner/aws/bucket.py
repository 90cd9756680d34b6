"""The data bucket: files, batches of a series, and records that are too large for the table."""

from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from rio_partner.aws.keys import FORMAT
from rio_partner.models.errors import AwsBusy

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

URL_LIFETIME = 300
_MAX_EMPTY_PAGES = 100
_MAX_FALSE_404S = 5


class NotDeleted(Exception):
    """S3 did not list or did not delete some objects."""


class Object(NamedTuple):
    """An object, as the bucket lists it."""

    key: str
    size: int
    modified_at: float


class Bucket:
    """One versioned S3 bucket."""

    def __init__(self, client: "S3Client", name: str) -> None:
        self._client = client
        self._name = name

    def put(self, key: str, body: bytes | IO[bytes], content_type: str) -> None:
        """Store an object, marked with the present format."""
        self._client.put_object(
            Bucket=self._name, Key=key, Body=body, ContentType=content_type, Metadata={"format": str(FORMAT)}
        )

    def read(self, key: str) -> bytes | None:
        """Return an object's content, or None if there is none."""
        return self.read_version(key)[0]

    def read_version(self, key: str) -> tuple[bytes | None, str | None]:
        """Return an object's content and the id of its version. Each is None if there is none."""
        found = self._get(key)
        if found is None:
            return None, None
        version: str | None = found.get("VersionId")
        if version == "null":  # Without versioning, every content has this version in its turn.
            version = None
        return found["Body"].read(), version

    def objects(self, prefix: str, after: str = "") -> Iterator[Object]:
        """Yield the objects under a prefix whose keys sort after `after`."""
        listing = self._client.get_paginator("list_objects_v2")
        start: Any = {"StartAfter": after} if after else {}
        for page in listing.paginate(Bucket=self._name, Prefix=prefix, **start):
            for each in page.get("Contents", []):
                yield Object(each["Key"], each["Size"], each["LastModified"].timestamp())

    def url(self, key: str) -> str:
        """Return a link from which anybody can download the object, for `URL_LIFETIME` seconds."""
        parameters = {"Bucket": self._name, "Key": key}
        return self._client.generate_presigned_url("get_object", parameters, ExpiresIn=URL_LIFETIME)

    def delete(self, key: str, version: str | None = None) -> None:
        """Delete one version of an object for good. Without `version`, a versioned bucket only hides it."""
        which: Any = {"VersionId": version} if version else {}
        self._client.delete_object(Bucket=self._name, Key=key, **which)

    def has_old_versions(self, key: str) -> bool:
        """Tell whether the bucket still holds an earlier content of this object."""
        return any(not entry["IsLatest"] for entry in self._first_versions(key))

    def purge_some(self, prefix: str, unwanted: Callable[[Any], bool] = bool) -> bool:
        """Delete for good the unwanted among the first 1,000 versions under `prefix`.

        Return whether there were any.
        """
        entries = [entry for entry in self._first_versions(prefix) if unwanted(entry)]
        if not entries:
            return False
        objects: Any = [{"Key": entry["Key"], "VersionId": entry["VersionId"]} for entry in entries[:1000]]
        reply = self._client.delete_objects(Bucket=self._name, Delete={"Objects": objects, "Quiet": True})
        errors = reply.get("Errors", [])
        if len(errors) == len(objects):  # Fewer failures are listed and tried again by the next call.
            raise NotDeleted(f"S3 refused to delete {len(errors)} objects ({errors[0].get('Code')}).")
        return True

    def _get(self, key: str) -> Any:
        """Return S3's reply, or None if the listing confirms a 404.

        For 15 minutes after its versioning is enabled, a bucket may answer 404 for an object that it holds.
        """
        for _ in range(_MAX_FALSE_404S):
            try:
                return self._client.get_object(Bucket=self._name, Key=key)
            except self._client.exceptions.NoSuchKey:
                if not any(each.key == key for each in self.objects(key)):
                    return None
        raise AwsBusy("S3 lists an object that it does not serve yet, as a new bucket may for 15 minutes.")

    def _first_versions(self, prefix: str) -> list[Any]:
        """Return the first page of versions that has any. An empty page may have more behind it."""
        markers: dict[str, Any] = {}
        for _ in range(_MAX_EMPTY_PAGES):
            listing: Any = self._client.list_object_versions(Bucket=self._name, Prefix=prefix, **markers)
            entries = [*listing.get("Versions", []), *listing.get("DeleteMarkers", [])]
            if entries or not listing.get("IsTruncated"):
                return entries
            onward = {name: listing.get(f"Next{name}") for name in ("KeyMarker", "VersionIdMarker")}
            markers = {name: marker for name, marker in onward.items() if marker}
        raise NotDeleted(f"S3 listed {_MAX_EMPTY_PAGES} empty pages and still had more.")
