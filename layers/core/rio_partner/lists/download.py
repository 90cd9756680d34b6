"""Fetches one file, and proves that the bytes are that file."""

import hashlib
import re
from typing import IO
from urllib.parse import quote

import requests

from rio_partner.archive.facts import MAX_NAME_LENGTH
from rio_partner.declarations.model import File
from rio_partner.models.errors import BadReply, GarbledReply
from rio_partner.records.model import Content
from rio_partner.rio.api import RioApi
from rio_partner.rio.body import read_chunks, shows_its_end
from rio_partner.rio.entry import Entry
from rio_partner.text.json_text import whole_number

MAX_FILE_BYTES = 200 * 1024 * 1024
_NOT_THE_FILE = "RIO sent nothing, or a page of text, instead of the file."
_ERROR_PAGE = re.compile(
    rb"<(!doctype html|html|head|body)|(<\?xml[^>]*>\s*)?<error"
    rb'|\{\s*"(errors?|message|fault|title|status)"'
)
# Without a size to go by, an empty body, any markup or any JSON is more likely an error than the file.
_ANY_PAGE = re.compile(rb'''$|<[!?]?[a-z]{2}[ -~]{6}|\[?\s*\{\s*"''')
_CONTENT_RANGE = re.compile(r"(\d{1,18})-(\d{1,18})/(\S+)")


def listed_size(file: File, entry: Entry) -> int | None:
    """Return the size in bytes that a file's record gives, if it gives one."""
    return whole_number(entry.members.get(file.size_field))


def listed_name(file: File, entry: Entry) -> str | None:
    """Return the name that a file's record gives, cut to a length that can be stored."""
    name = entry.members.get(file.name_field)
    return None if name is None else name[:MAX_NAME_LENGTH]


def download(api: RioApi, file: File, entry: Entry, target: IO[bytes]) -> Content:
    """Stream the file that `entry` describes into `target`."""
    expected = listed_size(file, entry)
    if expected is not None and expected > MAX_FILE_BYTES:
        raise BadReply(f"The file is larger than the {MAX_FILE_BYTES:,} bytes allowed.")
    if entry.id in (".", ".."):
        raise BadReply("The file's key cannot be part of a URL.")

    def read(response: requests.Response) -> Content:
        _check_headers(response, sized=expected is not None)
        target.seek(0)
        target.truncate()
        digest = hashlib.sha256()
        for chunk in read_chunks(response, MAX_FILE_BYTES):
            digest.update(chunk)
            target.write(chunk)
            if expected is not None and target.tell() > expected:
                raise GarbledReply(f"RIO sent more than the {expected:,} bytes that it lists for a file.")
        size = target.tell()
        if expected is not None and size != expected:
            raise GarbledReply(f"RIO sent {size:,} bytes of a file that it lists with {expected:,}.")
        target.seek(0)
        start = target.read(256).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
        if _ERROR_PAGE.match(start) or (expected is None and _ANY_PAGE.match(start)):
            raise GarbledReply(_NOT_THE_FILE)
        target.seek(0)
        return Content(digest.hexdigest(), size, round(api.deadline.clock.now(), 3))

    path = (api.file_path or "").replace("{id}", quote(entry.id or "", safe="", errors="surrogatepass"))
    return api.get(api.url + path, "application/octet-stream", read, anywhere=True)


def _check_headers(response: requests.Response, *, sized: bool) -> None:
    declared = response.headers.get("Content-Type", "").lower()
    error_types = "html|json" if sized else "html|json|/xml|text/plain"
    if re.search(error_types, declared):
        raise GarbledReply(_NOT_THE_FILE)
    if part := _CONTENT_RANGE.search(response.headers.get("Content-Range", "")):
        first, last, total = part.groups()
        if int(first) != 0 or str(int(last) + 1) != total:
            raise GarbledReply("RIO sent only a part of the file.")
    if not sized and not shows_its_end(response):
        raise BadReply("RIO gave no size for the file, so there is no telling whether all of it arrived.")
