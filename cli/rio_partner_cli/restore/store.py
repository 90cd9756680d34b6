"""The two tables and the bucket on either side of a restore."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from rio_partner.aws.bucket import Bucket
from rio_partner.aws.integrations import Integrations
from rio_partner.aws.records import Records
from rio_partner.aws.table import Table
from rio_partner.client.account import Account
from rio_partner.clock import Clock
from rio_partner_cli.restore.paced_table import PacedTable

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

# Seconds for which throttling is waited out. A new table takes a while to grow to a restore's pace.
_PATIENCE = 60


@dataclass(frozen=True)
class Store:
    control: Table
    records_table: Table
    s3: "S3Client"
    bucket_name: str

    @classmethod
    def open(cls, account: Account, control_table: str, records_table: str, bucket: str) -> Self:
        control = PacedTable(account.tables, control_table, Clock(), _PATIENCE)
        return cls(control, Table(account.tables, records_table, Clock(), _PATIENCE), account.buckets, bucket)

    @property
    def integrations(self) -> Integrations:
        return Integrations(self.control)

    @property
    def bucket(self) -> Bucket:
        return Bucket(self.s3, self.bucket_name)

    def records(self, integration_id: str, stream: str) -> Records:
        return Records(self.records_table, self.bucket, integration_id, stream)

    def now(self) -> float:
        return self.control.clock.now()
