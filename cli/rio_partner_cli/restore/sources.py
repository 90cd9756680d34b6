"""Opens both sides of a restore, and refuses a source that cannot be right."""

from collections.abc import Iterator
from contextlib import contextmanager

from botocore.exceptions import ClientError, ParamValidationError

from rio_partner.aws.clients import error_code
from rio_partner.aws.table import Table
from rio_partner.client import Client
from rio_partner.client.account import Account
from rio_partner.client.stack import Stack
from rio_partner.models.stream import File, Stream
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.restore.store import Store

_OUTPUTS = ("ControlTableName", "RecordsTableName", "DataBucketName")
_UNKNOWN = ("ResourceNotFoundException", "ValidationException", "NoSuchBucket", "InvalidBucketName")


def open_target(stack: Stack) -> Store:
    if not stack.outputs.keys() >= set(_OUTPUTS):
        raise Failure(
            f"{stack.name} runs a release that cannot be restored into. Run `sam build && sam deploy` first.",
            Exit.REFUSED,
        )
    return Store.open(stack.account, *(stack.outputs[name] for name in _OUTPUTS))


def open_source(
    account: Account, target: Store, control_table: str | None, records_table: str | None, bucket: str | None
) -> Store:
    if not (control_table and records_table and bucket):
        raise Failure(f"Name the source with all three options. {_candidates(account, target)}")
    source = Store.open(account, control_table, records_table, bucket)
    for option, table, own, of_records in (
        ("--control-table", source.control, target.control, False),
        ("--records-table", source.records_table, target.records_table, True),
    ):
        with _named(f"There is no table {table.name!r}.", account, target):
            described = table.client.describe_table(TableName=table.name)["Table"]
        if described["TableStatus"] == "CREATING":
            raise Failure(
                f"DynamoDB is still filling {table.name!r}. Wait until it is active.", Exit.TRY_AGAIN
            )
        if described["TableName"] == own.name:  # It may have been given by its ARN.
            raise Failure(f"{option} is the stack's own table. Name a retained one, or a restored backup.")
        if not _looks_like(table, of_records=of_records):
            raise Failure(f"{table.name!r} is not what {option} takes. {_candidates(account, target)}")
    with _named(f"There is no bucket {bucket!r}.", account, target):
        source.s3.list_object_versions(Bucket=bucket, MaxKeys=1)
    return source


@contextmanager
def _named(complaint: str, account: Account, target: Store) -> Iterator[None]:
    """Complains if the SDK or AWS finds that a name is none, or that nothing has it."""
    try:
        yield
    except (ParamValidationError, ClientError) as error:
        if isinstance(error, ClientError) and error_code(error) not in _UNKNOWN:
            raise
        raise Failure(f"{complaint} {_candidates(account, target)}") from None


def _looks_like(table: Table, *, of_records: bool) -> bool:
    """By its first item, since a restored table may lack the indexes. An empty table passes."""
    return all(
        item.keys() >= {"pk", "sk", "format"} and ("#" in item["pk"].get("S", "")) == of_records
        for item in table.client.scan(TableName=table.name, Limit=1)["Items"]
    )


def _candidates(account: Account, target: Store) -> str:
    """CloudFormation makes each name from the stack's and the logical id."""
    own = (target.control.name, target.records_table.name)
    pages = account.tables.get_paginator("list_tables").paginate()
    tables = [name for page in pages for name in page["TableNames"] if name not in own]
    listings = account.buckets.get_paginator("list_buckets").paginate(
        BucketRegion=account.region, PaginationConfig={"PageSize": 1000}
    )
    buckets = [each["Name"] for listing in listings for each in listing["Buckets"]]
    found = {
        "--control-table": [name for name in tables if "control" in name.lower()],
        "--records-table": [name for name in tables if "records" in name.lower()],
        "--bucket": [name for name in buckets if "databucket" in name],
    }
    lines = [
        f"  {option} {name}" + ("  (in use by this stack)" if name == target.bucket_name else "")
        for option, names in found.items()
        for name in names
    ]
    return "\n".join([f"By their names, these in {account.region} may be meant:", *lines])


def streams_with_a_drop(client: Client) -> dict[str, Stream]:
    """Return as much of the deployed declarations as it takes to clean a stored record."""
    return {
        view.name: Stream(
            view.name,
            view.api,
            view.base_url,
            view.path,
            file=File(**view.file) if view.file else None,
            drop=tuple(view.drop),
            ignore=tuple(view.ignore),
        )
        for view in client.streams()
        if view.drop
    }
