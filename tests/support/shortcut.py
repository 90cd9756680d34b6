"""Hands the frequent calls to AWS straight to moto's handlers.

Signing, HTTP and serialising twice would take most of the in-process tests' time. tests/e2e has all of that.
"""

import io
import uuid

from botocore import xform_name
from botocore.response import StreamingBody
from botocore.validate import validate_parameters
from moto.core import DEFAULT_ACCOUNT_ID
from moto.core.exceptions import JsonRESTError, ServiceException
from moto.dynamodb.models.dynamo_type import DynamoType
from moto.dynamodb.responses import DynamoHandler
from moto.events.responses import EventsHandler
from moto.s3.models import s3_backends
from moto.secretsmanager.exceptions import ResourceNotFoundException
from moto.secretsmanager.responses import SecretsManagerResponse
from moto.sqs.responses import SQSResponse

from tests.support.lean_moto import sharing_items

HANDLERS = {
    **dict.fromkeys(["GetItem", "BatchGetItem", "Query", "Scan", "TransactWriteItems"], DynamoHandler),
    **dict.fromkeys(["PutItem", "BatchWriteItem", "UpdateItem", "DeleteItem", "CreateTable"], DynamoHandler),
    **dict.fromkeys(["GetSecretValue", "PutSecretValue", "CreateSecret"], SecretsManagerResponse),
    **dict.fromkeys(["PutEvents", "CreateEventBus"], EventsHandler),
    **dict.fromkeys(["SendMessage", "CreateQueue"], SQSResponse),
}


def with_shortcut(make_call):
    def call(client, operation, request):
        if operation == "GetObject":
            return _stored_object(request) or make_call(client, operation, request)
        if operation == "PutObject":
            return _store_object(client, request) or make_call(client, operation, request)
        if operation not in HANDLERS:
            return make_call(client, operation, request)
        handler = HANDLERS[operation]()
        handler.current_account, handler.region = DEFAULT_ACCOUNT_ID, client.meta.region_name
        handler.partition, handler.uri, handler.uri_match = "aws", client.meta.endpoint_url, {}
        handler.body = handler.params = _plain(_as_botocore_sends(client, operation, request))
        with sharing_items(request):
            try:
                return _plain(getattr(handler, xform_name(operation))().result)
            except ResourceNotFoundException as missing:
                error = {"Error": {"Code": missing.code, "Message": missing.message}}
                raise client.exceptions.ResourceNotFoundException(error, operation) from None
            except (JsonRESTError, ServiceException):
                # A refused call has changed nothing, and the long way raises what botocore would.
                return make_call(client, operation, request)

    return call


def s3_backend():
    return s3_backends[DEFAULT_ACCOUNT_ID]["aws"]


def _as_botocore_sends(client, operation, request):
    shape = client.meta.service_model.operation_model(operation).input_shape
    validate_parameters(request, shape)
    return (
        {"ClientRequestToken": str(uuid.uuid4()), **request}
        if "ClientRequestToken" in shape.members
        else request
    )


def _stored_object(request):
    """None unless it is a plain reading of an object that is there."""
    backend = s3_backend()
    bucket = backend.buckets.get(request.get("Bucket"))
    if not bucket or bucket.policy or request.keys() - {"VersionId"} != {"Bucket", "Key"}:
        return None
    if not all(isinstance(each, str) for each in request.values()):
        return None
    found = backend.get_object(bucket.name, request["Key"], request.get("VersionId"))
    if not found or found.storage_class != "STANDARD" or found.version_id == "null":
        return None
    return {"Body": StreamingBody(io.BytesIO(found.value), found.size), "VersionId": found.version_id}


def _store_object(client, request):
    """Stores an object of the kind that the functions write. Returns None for any other request."""
    backend = s3_backend()
    bucket = backend.buckets.get(request.get("Bucket"))
    if not bucket or bucket.policy or not bucket.is_versioned:
        return None
    if request.keys() != {"Bucket", "Key", "Body", "ContentType", "Metadata"}:
        return None
    _as_botocore_sends(client, "PutObject", request)
    body = request["Body"]
    content = body if isinstance(body, bytes) else body.read()
    headers = {f"x-amz-meta-{name}": value for name, value in request["Metadata"].items()}
    stored = backend.put_object(bucket.name, request["Key"], content)
    stored.set_metadata(headers | {"Content-Type": request["ContentType"]})
    return {"ETag": stored.etag, "VersionId": stored.version_id}


def _plain(value):
    """A copy, as the wire would give."""
    if isinstance(value, str):
        return value
    if isinstance(value, DynamoType):
        return {value.type: _plain(value.value)}
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items() if part is not None}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value
