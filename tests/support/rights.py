"""Reads the policies that the docs give, by AWS's own rules for the calls that an emulator lets pass."""

import json
from fnmatch import fnmatchcase
from string import Template

from tests.support.shell import blocks

_IN_A_TRANSACTION = {"Put": "PutItem", "Delete": "DeleteItem", "ConditionCheck": "ConditionCheckItem"}
_ON_A_BUCKET = {"ListObjectsV2": "ListBucket", "ListObjectVersions": "ListBucketVersions"}


def restore_policy(stack_name, source, target):
    """The documented policy as it stands, with the names of both sides' tables and bucket put in."""
    [text] = blocks("restore.md", "json")
    names = ["CONTROL", "RECORDS", "BUCKET", "STACK_CONTROL", "STACK_RECORDS", "STACK_BUCKET"]
    values = dict(zip(names, [*source, *target], strict=True))
    return json.loads(Template(text).substitute(values, RIO_PARTNER_STACK=stack_name))


def allows(policy, action, resource):
    def fits(text, patterns):
        return any(
            fnmatchcase(text, each) for each in ([patterns] if isinstance(patterns, str) else patterns)
        )

    return any(fits(action, s["Action"]) and fits(resource, s["Resource"]) for s in policy["Statement"])


def needed_by(call):
    """The actions and resources for which AWS would authorise a call to DynamoDB or S3."""
    needs = _of_dynamodb if call.service == "dynamodb" else _of_s3
    return [
        (f"{call.service}:{action}", resource) for action, resource in needs(call.operation, call.request)
    ]


def _of_dynamodb(operation, request):
    def arn(table, index=None):
        return f"arn:aws:dynamodb:eu-west-1:123456789012:table/{table}" + (f"/index/{index}" if index else "")

    if operation == "ListTables":
        return [(operation, "*")]
    if operation == "TransactWriteItems":
        parts = (part for action in request["TransactItems"] for part in action.items())
        return [(_IN_A_TRANSACTION[kind], arn(part["TableName"])) for kind, part in parts]
    tables = request.get("RequestItems") or [request["TableName"]]
    return [(operation, arn(table, request.get("IndexName"))) for table in tables]


def _of_s3(operation, request):
    def on(action, target):
        version = "Version" if "VersionId" in target else ""
        return action + version, f"arn:aws:s3:::{request['Bucket']}/{target['Key']}"

    match operation:
        case "ListBuckets":
            return [("ListAllMyBuckets", "*")]
        case "ListObjectsV2" | "ListObjectVersions":
            return [(_ON_A_BUCKET[operation], f"arn:aws:s3:::{request['Bucket']}")]
        case "CopyObject":
            # botocore has turned the source into a header's text by now.
            path, is_of_a_version, _ = request["CopySource"].partition("?versionId=")
            action = "GetObjectVersion" if is_of_a_version else "GetObject"
            return [(action, f"arn:aws:s3:::{path}"), on("PutObject", request)]
        case "DeleteObjects":
            return [on("DeleteObject", each) for each in request["Delete"]["Objects"]]
        case _:
            return [on(operation, request)]
