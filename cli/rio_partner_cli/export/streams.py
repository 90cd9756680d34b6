"""Finds the streams that the stack holds, whether or not they are still synced, and reads them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rio_partner.client import Client, NotFound, Record
from rio_partner.client.parallel import chained
from rio_partner.models.views import DeclarationView, IntegrationView
from rio_partner_cli import terminal
from rio_partner_cli.export.rows import Row
from rio_partner_cli.parallel import mapped
from rio_partner_cli.records.record_text import time_text


@dataclass(frozen=True)
class Selection:
    """What --parent, --from and --to ask for."""

    parent: str | None = None
    start: str | None = None
    end: str | None = None


@dataclass
class StoredStream:
    """A stream, and the customers who may have records of it."""

    name: str
    declared: DeclarationView | None
    customers: list[IntegrationView]
    is_series: bool = False
    has_parent: bool = False


def find_stream(
    client: Client, customers: list[IntegrationView], name: str, declared: DeclarationView | None
) -> StoredStream:
    """Find out who has records of a stream, and of what kind they are.

    A customer's view describes only the enabled streams. For any other, its first record has to tell.
    """
    stream = StoredStream(name, declared, [])
    if declared:
        stream.is_series = declared.series is not None
        stream.has_parent = declared.parent is not None
    if declared and declared.enabled:
        stream.customers = [customer for customer in customers if name in customer.streams]
        return stream

    samples = mapped(lambda customer: _first_record(client, customer, name), customers, client.parallel)
    for customer, sample in zip(customers, samples, strict=True):
        if sample:
            stream.customers.append(customer)
            stream.is_series |= sample.time is not None
            stream.has_parent |= sample.parent is not None
    return stream


def read_stream(client: Client, stream: StoredStream, selection: Selection) -> Iterator[Row]:
    """Return the selected rows of one customer after the other."""

    def holds_entries(own: str) -> bool:
        """Tell whether the customer has a series. A stored list stays one, whatever is declared."""
        page = client.record_page(own, stream.name, limit=1, parent=selection.parent)
        return any(record.time for record in page.records)

    def read(customer: IntegrationView) -> Iterator[Row]:
        own = customer.integration_id
        parent, start, end = selection.parent, selection.start, selection.end
        # `records` serves either kind, but knows no period and is slow for a series.
        if start or end or (stream.is_series and holds_entries(own)):
            records = client.series(own, stream.name, parent=parent, start=start, end=end)
        else:
            records = client.records(own, stream.name, parent=parent)
        yield from rows_of(customer, records)

    # The days of a series are already read side by side.
    parallel = 1 if stream.is_series else client.parallel
    return chained(map(read, stream.customers), parallel, lambda row: len(row.data))


def rows_of(customer: IntegrationView, records: Iterable[Record]) -> Iterator[Row]:
    """Yield each record as a row that names its customer."""
    for record in records:
        yield Row(
            integration_id=customer.integration_id,
            record_id=record.id,
            data=terminal.json_line(record.text),
            integration_name=customer.name,
            integration_reference=customer.reference,
            parent_id=record.parent,
            entry_time=time_text(record),
            file_sha256=record.file.sha256 if record.file else None,
        )


def _first_record(client: Client, customer: IntegrationView, stream: str) -> Record | None:
    try:
        return next(client.records(customer.integration_id, stream), None)
    except NotFound:  # Nothing declares the stream, and this customer has never had it.
        return None
