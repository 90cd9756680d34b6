"""The real handlers in one process, on moto, with a clock that only moves when told to.

The test plays the parts that AWS plays: the table's stream, the queues, the rule on the bus and the timer.
"""

import base64
import contextlib
import io
import json
import logging
import os
import tempfile
import threading
import uuid
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import boto3
from boto3.session import Session
from botocore.client import BaseClient
from moto import mock_aws

from rio_partner.api import notifications
from rio_partner.aws import keys
from rio_partner.clock import Clock
from rio_partner.declarations import catalogue
from rio_partner.runtime import logger
from tests.support import template
from tests.support.faults import Faults, WatchedSimulator
from tests.support.lean_moto import with_lean_internals
from tests.support.notify_queue import NotifyQueue
from tests.support.shortcut import s3_backend, with_shortcut
from tests.support.wire import Call, Killed, Wire, aws_error

START = 1_790_000_000.0
NAME = "test-stack"
WEBHOOK_SECRET = "MarkedWebhookSecret0123456789"
NOTIFY_SECRET = "MarkedNotifySecret0123456789MarkedNotifySecret01"
STREAMS = ("assets", "drivers", "tags", "transport_orders", "tachograph_files")


@cache
def shared_session():
    """Making it and its clients anew would take a fifth of each test's time."""
    session, clients = Session(), {}
    make = session.client

    def client(service, endpoint_url=None, config=None):
        key = (service, endpoint_url, repr(config and config._user_provided_options))
        if key not in clients:
            clients[key] = make(service, endpoint_url=endpoint_url, config=config)
        return clients[key]

    session.client = client
    return session


@contextlib.contextmanager
def environment(variables):
    """`mock.patch.dict` would remove and set again every other variable too."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@cache
def compiled(function):
    path = template.handler_file(function)
    return compile(path.read_bytes(), path, "exec")


def assert_is_as_documented(event_type, detail):
    """Holds every event of every test to the `webhooks` of docs/openapi.json."""
    model, _ = notifications.EVENTS[event_type]
    assert model.model_validate(detail).model_dump(by_alias=True, exclude_unset=True).keys() == detail.keys()


class Answer:
    def __init__(self, reply):
        self.status, self.text = reply["statusCode"], reply["body"]
        self.headers = reply.get("headers") or {name: v[0] for name, v in reply["multiValueHeaders"].items()}
        self.size = len(json.dumps(reply))

    @property
    def json(self):
        return json.loads(self.text)


class Stack(contextlib.ExitStack):
    def __init__(self, seed=1, **parameters):
        super().__init__()
        self.now = START
        self.slept = 0
        self.seconds = 120  # What the sync function has left when it starts.
        self.faults = Faults()
        self.wire = Wire(self.faults.note)
        self.rio = WatchedSimulator(self.faults, seed, clock=lambda: self.now)
        self.events, self.jobs, self.stream = [], [], []
        self.notifications = NotifyQueue(lambda: self.now)
        self.output = io.StringIO()
        self._function = None
        self._tick = threading.Lock()
        self._names = template.defaults() | parameters

    def __enter__(self):
        super().__enter__()
        self.enter_context(self.rio)
        self._start_moto()
        self._patch()
        self.aws = SimpleNamespace(
            **{s: shared_session().client(s) for s in ("dynamodb", "s3", "secretsmanager")}
        )
        self._create_resources()
        self.set_credentials(self.rio.client_id, self.rio.client_secret)
        self.deploy(RioTokenUrl=self.rio.token_url, RioApiBaseUrl=self.rio.api_base_url)
        return self

    def deploy(self, **parameters):
        """Every function starts cold afterwards."""
        self._names |= parameters
        self._handlers = {}

    def declare(self, toml, **parameters):
        """Deploys with this as layers/core/streams.toml."""
        catalogue.USERS_FILE.write_text(toml, encoding="utf-8")
        self.deploy(**parameters)

    def parameter(self, name):
        return self._names[name]

    def set_credentials(self, client_id, client_secret):
        value = json.dumps({"client_id": client_id, "client_secret": client_secret})
        self.aws.secretsmanager.put_secret_value(SecretId="CredentialsSecret", SecretString=value)

    # ---- Calling the handlers

    def invoke(self, function, event):
        if function not in self._handlers:
            module = {"__name__": "app"}
            exec(compiled(function), module)
            self._handlers[function] = module["handler"]
        context = SimpleNamespace(
            aws_request_id=str(uuid.uuid4()), get_remaining_time_in_millis=lambda: self.seconds * 1000
        )
        with (
            self.acting_as(function),
            environment(template.variables(function, self._names)),
            contextlib.redirect_stdout(self.output),
        ):
            return json.loads(json.dumps(self._handlers[function](event, context)))

    @contextlib.contextmanager
    def on_instance(self, function, handlers):
        """Meanwhile the function runs on the instance that `handlers` keeps. An empty one starts cold."""
        others = {name: handler for name, handler in self._handlers.items() if name != function}
        self._handlers = others | handlers
        yield
        handlers[function] = self._handlers.pop(function)

    @contextlib.contextmanager
    def acting_as(self, function):
        """Meanwhile, calls to AWS go over the wire and feed the table's stream."""
        outer, self._function = self._function, function
        try:
            yield
        finally:
            self._function = outer

    def webhook(self, body=b"", method="POST", path=WEBHOOK_SECRET, **request):
        return self._http("webhook", method, f"/webhook/{path}", body, proxy=path, **request)

    def api(self, method, path, body=b"", **query):
        return self._http("api", method, path, body, query=query)

    def token(self, customer, **event):
        return self.invoke("token", {"integration_id": customer.integration_id, **event})

    def _http(self, function, method, path, body, proxy=None, headers=None, query=None, address="192.0.2.1"):
        self.sleep(0.001)
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        query = {name: v if isinstance(v, list) else [str(v)] for name, v in (query or {}).items()}
        event = {
            "httpMethod": method,
            "path": path,
            "pathParameters": {"proxy": proxy} if proxy else None,
            "headers": headers or {"Content-Type": "application/json"},
            "queryStringParameters": {name: values[-1] for name, values in query.items()} or None,
            "multiValueQueryStringParameters": query or None,
            "requestContext": {
                "requestId": str(uuid.uuid4()),
                "stage": "v1",
                "identity": {"sourceIp": address},
            },
            "body": base64.b64encode(body).decode() if body else None,
            "isBase64Encoded": bool(body),
        }
        return Answer(self.invoke(function, event))

    # ---- Playing AWS

    def follow_stream(self):
        while self.stream:
            record = {"dynamodb": {"Keys": keys.to_wire(self.stream.pop(0)), "SequenceNumber": "1"}}
            self.invoke("lifecycle", {"Records": [record]})

    def work(self, body):
        """Returns whether the job succeeded."""
        try:
            return not self.invoke("sync", {"Records": [{"messageId": "m", "body": body}]})[
                "batchItemFailures"
            ]
        except Killed:
            return False
        finally:
            self.wire.dead = False

    def step(self):
        """Deliver the stream and the notifications, then one job if any is ready."""
        self.follow_stream()
        self.notifications.deliver(lambda event: self.invoke("notify", event))
        ready = next((job for job in self.jobs if job[0] <= self.now), None)
        if ready:
            self.jobs.remove(ready)
            self.work(ready[1])
        return ready is not None

    def settle(self):
        """Run whatever follows at once, without the timer. Returns the number of jobs."""
        for jobs in range(1000):
            if not self.step():
                return jobs
        raise AssertionError("The stack never came to rest")

    def wait(self, seconds, every=60):
        end = self.now + seconds
        self.settle()
        while self.now < end:
            self.now = min(end, self.now + every)
            self.invoke("scheduler", {})
            self.settle()

    def sleep(self, seconds):
        with self._tick:
            self.now += seconds
            self.slept += seconds

    def throttle(self, seconds, operation=None, skip=0, code="ThrottlingException"):
        """From a call of the worker's on, every call to AWS in a job fails for that long."""
        until = None

        def in_a_job(call):
            return call.function in ("sync", "token")

        def refuse(call, send):
            raise aws_error(code)

        def begin(call, send):
            nonlocal until
            until = self.now + seconds
            refuse(call, send)

        self.wire.intercept(None, refuse, lambda call: in_a_job(call) and self.now < (until or 0), times=None)
        self.wire.intercept(operation, begin, in_a_job, skip)

    # ---- What a user would do

    def book(self, customer=None, **fleet):
        customer = customer or self.rio.add_customer(**fleet)
        customer.booked = True
        assert self.webhook({"integration_id": customer.integration_id}).status == 202
        self.settle()
        return customer

    def terminate(self, customer):
        self.rio.terminate(customer, push=False)
        assert self.webhook({"integration_id": customer.integration_id, "type": "terminated"}).status == 202
        self.settle()

    def send(self, customer, kind, **fields):
        """Returns the status that the message leads to."""
        assert self.webhook({"integration_id": customer.integration_id, "type": kind, **fields}).status == 202
        self.settle()
        return self.status(customer)

    def patch(self, customer, **changes):
        answer = self.api("PATCH", f"/integrations/{customer.integration_id}", changes)
        assert answer.status == 200, answer.text
        return answer.json

    def activity(self, customer):
        return self.api("GET", f"/integrations/{customer.integration_id}/events", limit=1000).json["items"]

    def ask_for_sync(self, customer, **body):
        assert self.api("POST", f"/integrations/{customer.integration_id}/sync", body).status == 202

    def sync(self, customer, **body):
        self.ask_for_sync(customer, **body)
        return self.settle()

    def show(self, customer, stream=None):
        view = self.api("GET", f"/integrations/{customer.integration_id}").json
        return view["streams"][stream] if stream else view

    def status(self, customer):
        return self.show(customer)["status"]

    def read(self, customer, stream, kind="records", cursor=None, limit=1000, **query):
        items, path = [], f"/integrations/{customer.integration_id}/streams/{stream}/{kind}"
        while True:
            answer = self.api("GET", path, limit=limit, **query, **({"cursor": cursor} if cursor else {}))
            assert answer.status == 200, answer.text
            page = answer.json
            items, cursor = items + page["items"], page["next_cursor"]
            if not page["has_more"]:
                return items, cursor

    def records(self, customer, stream):
        return {item["id"]: item["data"] for item in self.read(customer, stream)[0]}

    def file_bytes(self, customer, file_id):
        return self.fetch(
            self.api("GET", f"/integrations/{customer.integration_id}/files/{file_id}").json["url"]
        )

    def fetch(self, url):
        key = url.partition("?")[0].split("/", 3)[3]
        return self.aws.s3.get_object(Bucket="data-bucket", Key=key)["Body"].read()

    def assert_current(self, customer, *streams):
        for stream in streams or STREAMS:
            expected = customer.records(stream)
            status = self.show(customer, stream)
            assert (status["state"], status["last_error"], status["records"]) == ("ok", None, len(expected))
            assert self.records(customer, stream) == expected

    def event_names(self):
        return [name for name, _ in self.events]

    def metrics(self):
        return [line for line in map(json.loads, self.output.getvalue().splitlines()) if "_aws" in line]

    def counted(self, metric):
        return sum(sum(line.get(metric, [])) for line in self.metrics())

    def token_secrets(self):
        names = [secret["Name"] for secret in self.aws.secretsmanager.list_secrets()["SecretList"]]
        return [name for name in names if name.startswith(f"rio-partner/{NAME}/tokens/")]

    def items(self, table):
        pages = self.aws.dynamodb.get_paginator("scan").paginate(TableName=table)
        return [item for page in pages for item in page["Items"]]

    def token_slots(self):
        return [item for item in self.items("TokenTable") if item["pk"]["S"] != keys.CLIENTS]

    def deleted(self, customer, stream):
        return {item["id"] for item in self.read(customer, stream, "changes")[0] if item["deleted"]}

    def object_versions(self):
        listing = self.aws.s3.list_object_versions(Bucket="data-bucket")
        return [entry["Key"] for entry in listing.get("Versions", []) + listing.get("DeleteMarkers", [])]

    # ---- Setting up

    def create_table(self, name, like):
        self.aws.dynamodb.create_table(TableName=name, **template.table_definitions()[like])

    def create_bucket(self, name):
        s3_backend().create_bucket(name, "eu-west-1")
        s3_backend().put_bucket_versioning(name, "Enabled")

    def _create_resources(self):
        for name in template.table_definitions():
            self.create_table(name, like=name)
        self.create_bucket("data-bucket")
        self.aws.secretsmanager.create_secret(Name="WebhookSecret", SecretString=WEBHOOK_SECRET)
        self.aws.secretsmanager.create_secret(Name="NotifySecret", SecretString=NOTIFY_SECRET)
        self.aws.secretsmanager.create_secret(Name="CredentialsSecret")
        shared_session().client("events").create_event_bus(Name="EventBus")
        queue = shared_session().client("sqs").create_queue(QueueName="SyncQueue")["QueueUrl"]
        self._names |= {"AWS::StackName": NAME, "DataBucket": "data-bucket", "SyncQueue": queue}

    def _start_moto(self):
        """With `PLAIN_MOTO` set, moto runs as it is shipped, and botocore carries every call."""
        aws = mock_aws(config={"core": {"reset_boto3_session": False, "passthrough": {"urls": []}}})
        if os.environ.get("PLAIN_MOTO"):
            self.enter_context(aws)
        else:
            self.enter_context(with_lean_internals(aws))
            shortcut = with_shortcut(BaseClient._make_api_call)
            self.enter_context(mock.patch.object(BaseClient, "_make_api_call", shortcut))

    def _patch(self):
        make_call = BaseClient._make_api_call

        def carried(client, operation, request):
            def send(request):
                if operation == "Invoke":
                    return self._invoke_token_function(request)
                if request.get("QueueUrl") in ("NotifyQueue", "DeadLetterQueue"):
                    return self.notifications.answer(operation, request)
                reply = make_call(client, operation, request)
                self._observe(operation, request)
                return reply

            if self._function is None:
                return make_call(client, operation, request)
            service = client.meta.service_model.service_name
            return self.wire.carry(Call(self._function, service, operation, request), send)

        handler = logging.StreamHandler(self.output)
        handler.setFormatter(logger.registered_formatter)
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        for patch in (
            mock.patch.object(catalogue, "USERS_FILE", folder / "streams.toml"),
            mock.patch.object(BaseClient, "_make_api_call", carried),
            mock.patch.object(boto3, "Session", shared_session),
            mock.patch.object(Clock, "now", staticmethod(lambda: self.now)),
            mock.patch.object(Clock, "sleep", staticmethod(self.sleep)),
            mock.patch.object(Clock, "jitter", lambda _, seconds: seconds * 0.75),
            mock.patch.object(logging.getLogger(logger.name), "handlers", [handler]),
            mock.patch.object(type(logger), "registered_handler", handler),
        ):
            self.enter_context(patch)

    def _invoke_token_function(self, request):
        try:
            reply, failed = self.invoke("token", json.loads(request["Payload"])), {}
        except Exception as error:  # noqa: BLE001 - as Lambda reports it.
            reply = {"errorType": type(error).__name__, "errorMessage": str(error)}
            failed = {"FunctionError": "Unhandled"}
        return {"Payload": io.BytesIO(json.dumps(reply).encode()), **failed}

    def _observe(self, operation, request):
        if operation == "SendMessage":
            self.jobs.append((self.now + request.get("DelaySeconds", 0), request["MessageBody"]))
        for entry in request["Entries"] if operation == "PutEvents" else []:
            assert entry["Source"] == "rio.partner"
            self.events.append((entry["DetailType"], json.loads(entry["Detail"])))
            assert_is_as_documented(*self.events[-1])
            if self._names["NotifyUrl"]:
                self.notifications.add(
                    json.dumps(dict(zip(("detail-type", "detail"), self.events[-1], strict=True)))
                )
        puts = (
            [request] if operation == "PutItem" else [a.get("Put") for a in request.get("TransactItems", [])]
        )
        self.stream += [keys.from_wire(put["Item"]) for put in puts if put and "wake" in put["Item"]]


class Replica:
    """A consumer that knows nothing but the `changes` feed."""

    def __init__(self, stack, customer, stream):
        self._source = (stack, customer, stream)
        self.records, self.cursor = {}, None

    def poll(self, limit=1000):
        stack, customer, stream = self._source
        changes, self.cursor = stack.read(customer, stream, "changes", self.cursor, limit)
        for change in changes:
            if change["deleted"]:
                self.records.pop(change["id"], None)
            else:
                self.records[change["id"]] = change["data"]
        return changes
