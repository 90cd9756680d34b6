"""The routes, and the one place where an error becomes an HTTP answer.

A route's name gives its operation id in docs/openapi.json. Its summary stands in for a docstring.
"""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any
from urllib.parse import quote, unquote

from aws_lambda_powertools.event_handler import APIGatewayRestResolver, Response
from aws_lambda_powertools.event_handler.exceptions import NotFoundError
from aws_lambda_powertools.event_handler.middlewares import NextMiddleware
from aws_lambda_powertools.event_handler.openapi.exceptions import RequestValidationError
from aws_lambda_powertools.event_handler.openapi.params import Query
from aws_lambda_powertools.event_handler.router import APIGatewayRouter
from pydantic import BaseModel

from rio_partner.api import bodies
from rio_partner.api.data import DataService
from rio_partner.api.deliveries import DeliveryService
from rio_partner.api.files import FileReader, Filters
from rio_partner.api.integrations import IntegrationService
from rio_partner.api.lists import ListReader
from rio_partner.api.refusals import Refusal, check_query, described, time_parameter
from rio_partner.api.series import SeriesReader
from rio_partner.models import views
from rio_partner.models.errors import PROBLEM_TYPE, Misconfigured, NewerFormat, problem_json
from rio_partner.runtime import log_as, logger
from rio_partner.text.names import LONGEST_NAME

Cursor = Annotated[str | None, Query(max_length=2000, description="The `next_cursor` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
Reference = Annotated[
    str | None,
    Query(max_length=LONGEST_NAME, description="Exactly this reference. The index may lag by a moment."),
]
Parent = Annotated[str | None, Query(description="Only the records of the parent with this id.")]
Parents = Annotated[list[str] | None, Query(description="Only the parent with this id. Repeatable.")]
Start = Annotated[str | None, Query(alias="from", description="Included. A date, or a time in RFC 3339.")]
End = Annotated[str | None, Query(alias="to", description="Not included.")]
Owner = Annotated[str | None, Query(description="Only the files of the vehicle or driver with this id.")]
Sha256 = Annotated[str | None, Query(description="An earlier content of the file, in place of the present.")]
Reply = Response[Any]

STREAM = "/integrations/<integration_id>/streams/<stream>"
FILES = "/integrations/<integration_id>/files"
TACHOGRAPH = "tachograph_files"
# The paths that hold text from outside, which is the second group of each.
_WITH_FREE_TEXT = (
    re.compile(r"(/integrations/[^/]+/streams/[^/]+/records/)(.+)()", re.DOTALL),
    re.compile(r"(/references/)(.+)(/integrations)", re.DOTALL),
)

router = APIGatewayRouter()


@dataclass(frozen=True)
class Services:
    """What the routes call. functions/api/app.py puts it together."""

    integrations: IntegrationService
    data: DataService
    deliveries: DeliveryService


def _services() -> Services:
    wire: Callable[[], Services] = router.context["wire"]
    return wire()


def _stream(integration_id: str, stream: str, parent: str | None = None) -> ListReader | SeriesReader:
    _services().data.check_parent(stream, parent)
    return _services().data.open_stream(_services().integrations.find(integration_id), stream)


def _series(integration_id: str, stream: str, parent: str | list[str] | None = None) -> SeriesReader:
    reader = _services().data.open_series(_services().integrations.find(integration_id), stream)
    _services().data.check_parent(stream, parent)
    return reader


def _files(integration_id: str, stream: str) -> FileReader:
    return _services().data.open_files(_services().integrations.find(integration_id), stream)


def _answers(status: int, model: type[BaseModel], summary: str, details: str | None = None) -> dict[str, Any]:
    """Return a route's entry in the OpenAPI document, as arguments for its decorator."""
    content = {"application/json": {"model": model}}
    responses = {status: {"description": summary, "content": content}}
    return {"summary": summary, "description": details, "responses": responses}


def _json(body: BaseModel | str, status: int = 200) -> Reply:
    text = body if isinstance(body, str) else body.model_dump_json()
    return Response(status, "application/json", text)


def _problem(status: int, detail: str) -> Response[str]:
    return Response(status, PROBLEM_TYPE, problem_json(status, detail))


def _body() -> bytes:
    """Return the request's body. Powertools is not asked to, so it may be absent or of any Content-Type."""
    event = router.current_event
    text = event.body or ""
    return base64.b64decode(text) if event.is_base64_encoded else text.encode(errors="replace")


def _key(segment: str) -> str:
    """Decode an id in a path. RIO's keys may hold any characters, even half of a surrogate pair."""
    try:
        return unquote(segment, errors="surrogatepass")
    except UnicodeDecodeError:
        raise Refusal(404, "Nothing has this id. Percent-encode an id as UTF-8.") from None


@router.get("/integrations", **_answers(200, views.Page[views.IntegrationView], "List integrations"))
def list_integrations(
    status: views.Status | None = None, reference: Reference = None, cursor: Cursor = None, limit: Limit = 100
) -> Reply:
    return _json(_services().integrations.page(status, reference, cursor, limit))


@router.get("/integrations/<integration_id>", **_answers(200, views.IntegrationDetail, "Show an integration"))
def get_integration(integration_id: str) -> Reply:
    return _json(_services().integrations.detail(integration_id))


@router.put("/integrations/<integration_id>", **_answers(202, views.IntegrationView, "Book by hand"))
def book_integration(integration_id: str) -> Reply:
    return _json(_services().integrations.book(integration_id, bodies.booking_changes(_body())), 202)


@router.patch(
    "/integrations/<integration_id>", **_answers(200, views.IntegrationView, "Describe, pause or hold")
)
def update_integration(integration_id: str) -> Reply:
    return _json(_services().integrations.change(integration_id, bodies.patch_changes(_body())))


@router.delete(
    "/integrations/<integration_id>", **_answers(202, views.IntegrationView, "Terminate, or erase")
)
def terminate_integration(integration_id: str, erase: bool = False) -> Reply:
    if erase:
        return _json(_services().integrations.erase(integration_id), 202)
    return _json(_services().integrations.terminate(integration_id), 202)


@router.post(
    "/integrations/<integration_id>/sync",
    **_answers(202, views.IntegrationView, "Sync now", "The body may have 4 KB. PUT and PATCH take 64 KB."),
)
def sync_integration(integration_id: str) -> Reply:
    return _json(_services().integrations.sync(integration_id, bodies.sync_request(_body())), 202)


@router.post(
    "/claims",
    **_answers(
        200,
        views.Page[views.IntegrationView],
        "Claim a booking for a tenant",
        "It gives the reference to all active customers that fit, or to none: with 404 if there are none, "
        "and with 409 if one has another reference. A repeat is harmless.",
    ),
)
def claim() -> Reply:
    return _json(_services().integrations.claim(bodies.claim(_body())))


@router.get(
    "/references/<reference>/integrations",
    **_answers(
        200,
        views.Page[views.IntegrationView],
        "List the customers with exactly this reference",
        "Percent-encode it as UTF-8, and compare each item's `reference` with it: an HTTP library turns a "
        "request for `..` into one for every integration. The index may lag by a moment.",
    ),
)
def list_claimed(reference: str, cursor: Cursor = None, limit: Limit = 100) -> Reply:
    return _json(_services().integrations.page(None, _key(reference), cursor, limit))


@router.get(
    "/integrations/<integration_id>/events",
    **_answers(200, views.Page[views.EventView], "List one customer's events, newest first"),
)
def list_customer_events(integration_id: str, cursor: Cursor = None, limit: Limit = 100) -> Reply:
    integrations = _services().integrations
    return _json(integrations.events(integrations.find(integration_id), cursor, limit))


@router.get(
    "/events",
    **_answers(
        200,
        views.Page[views.EventView],
        "List all events, newest first",
        "Of the last 30 days. The index may lag by a moment.",
    ),
)
def list_events(cursor: Cursor = None, limit: Limit = 100) -> Reply:
    return _json(_services().integrations.events(None, cursor, limit))


@router.get("/streams", **_answers(200, views.Page[views.DeclarationView], "List the deployed declarations"))
def list_streams(cursor: Cursor = None, limit: Limit = 100) -> Reply:
    return _json(_services().data.declarations(cursor, limit))


@router.get(f"{STREAM}/records", **_answers(200, views.Page[views.RecordView], "List current records"))
def list_records(
    integration_id: str, stream: str, parent: Parent = None, cursor: Cursor = None, limit: Limit = 100
) -> Reply:
    return _json(_stream(integration_id, stream, parent).records(parent, cursor, limit, skipped=False))


@router.get(
    f"{STREAM}/records/<record_id>",
    **_answers(
        200,
        views.RecordView,
        "Show one current record",
        "Percent-encode the id as UTF-8. No URL can name the ids `.` and `..`, or one over about 1,450 "
        "bytes when encoded, for which API Gateway answers 414. Such records are still in `records` "
        "and `changes`.",
    ),
)
def get_record(integration_id: str, stream: str, record_id: str) -> Reply:
    integration = _services().integrations.find(integration_id)
    key = _key(record_id)
    record = _services().data.open_stream(integration, stream).record(key)
    if record is None:
        raise Refusal(404, f"No current record of {stream} has this id. Its `records` list them.")
    return _json(record)


@router.get(
    f"{STREAM}/set-aside",
    **_answers(200, views.Page[views.RecordView], "List skipped records, which lack a usable key or time"),
)
def list_set_aside(integration_id: str, stream: str, cursor: Cursor = None, limit: Limit = 100) -> Reply:
    return _json(_stream(integration_id, stream).records(None, cursor, limit, skipped=True))


@router.get(f"{STREAM}/changes", **_answers(200, views.Page[views.ChangeView], "List changes after a cursor"))
def list_changes(integration_id: str, stream: str, cursor: Cursor = None, limit: Limit = 100) -> Reply:
    return _json(_stream(integration_id, stream).changes(cursor, limit))


@router.get(f"{STREAM}/position", **_answers(200, views.PositionView, "Get a cursor for changes from now on"))
def get_position(integration_id: str, stream: str) -> Reply:
    return _json(_services().data.position(_services().integrations.find(integration_id), stream))


@router.get(
    f"{STREAM}/series",
    **_answers(
        200,
        views.Page[views.EntryView],
        "List a time series' entries",
        "One parent's entries come in order of time. A page ends after 40 batches. `records` gives them too.",
    ),
)
def list_entries(
    integration_id: str,
    stream: str,
    parent: Parent = None,
    start: Start = None,
    end: End = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Reply:
    return _json(
        _series(integration_id, stream, parent).entries("entries", parent, start, end, cursor, limit)
    )


@router.get(
    f"{STREAM}/batches",
    **_answers(
        200,
        views.Page[views.DayView],
        "List its batches, by day",
        "For bulk reads. A batch is one object in the bucket.",
    ),
)
def list_batches(
    integration_id: str,
    stream: str,
    parent: Parent = None,
    start: Start = None,
    end: End = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Reply:
    return _json(_series(integration_id, stream, parent).batches(parent, start, end, cursor, limit))


@router.get(f"{STREAM}/coverage", **_answers(200, views.Page[views.CoverageView], "List each day's state"))
def list_coverage(
    integration_id: str,
    stream: str,
    parent: Parents = None,
    start: Start = None,
    end: End = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Reply:
    return _json(_series(integration_id, stream, parent).coverage(parent or [], start, end, cursor, limit))


@router.get(
    f"{STREAM}/coverage/parents",
    **_answers(200, views.Page[views.ParentCoverageView], "Count each parent's days by state"),
)
def list_covered_parents(
    integration_id: str, stream: str, cursor: Cursor = None, limit: Limit = 100
) -> Reply:
    return _json(_series(integration_id, stream).coverage_by_parent(cursor, limit))


@router.get(
    FILES,
    **_answers(
        200,
        views.Page[views.LedgerRow],
        "List every file that RIO has listed",
        "Rows come in no promised order, and one that changes meanwhile may come twice. A deleted file has "
        "neither an owner nor a time, so any filter leaves it out. Send the same filters with each page.",
    ),
)
def list_files(
    integration_id: str,
    stream: str = TACHOGRAPH,
    owner: Owner = None,
    start: Start = None,
    end: End = None,
    missing: Annotated[bool, Query(description="Only those that are `failing` or `lost`.")] = False,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Reply:
    filters = Filters(owner, time_parameter("from", start), time_parameter("to", end), missing)
    return _json(_files(integration_id, stream).page(filters, cursor, limit))


@router.get(f"{FILES}/<file_id>", **_answers(200, views.FileView, "Get a file's URL"))
def get_file(integration_id: str, file_id: str, stream: str = TACHOGRAPH, sha256: Sha256 = None) -> Reply:
    return _json(_files(integration_id, stream).link(_key(file_id), sha256))


@router.get(
    f"{FILES}/<file_id>/ledger", **_answers(200, views.LedgerRow, "Show one file's row in the ledger")
)
def get_ledger_row(integration_id: str, file_id: str, stream: str = TACHOGRAPH) -> Reply:
    _, row = _files(integration_id, stream).find(_key(file_id))
    return _json(row)


@router.delete(
    f"{FILES}/<file_id>",
    **_answers(
        202, views.IntegrationView, "Delete a file for good", "It is done once `file_orders` is empty."
    ),
)
def delete_file(integration_id: str, file_id: str, stream: str = TACHOGRAPH) -> Reply:
    files = _files(integration_id, stream)
    return _json(_services().integrations.order_for_file(integration_id, files, _key(file_id), "delete"), 202)


@router.post(f"{FILES}/<file_id>/acknowledge", **_answers(202, views.IntegrationView, "Acknowledge a loss"))
def acknowledge_loss(integration_id: str, file_id: str, stream: str = TACHOGRAPH) -> Reply:
    files = _files(integration_id, stream)
    return _json(
        _services().integrations.order_for_file(integration_id, files, _key(file_id), "acknowledge"), 202
    )


@router.get("/deliveries", **_answers(200, views.Page[views.DeliveryView], "List webhooks, newest first"))
def list_deliveries(
    status: views.DeliveryStatus | None = None, cursor: Cursor = None, limit: Limit = 100
) -> Reply:
    return _json(_services().deliveries.page(status, cursor, limit))


@router.get(
    "/deliveries/<delivery_id>", **_answers(200, views.DeliveryDetail, "Show a webhook with its body")
)
def get_delivery(delivery_id: str) -> Reply:
    return _json(_services().deliveries.detail(delivery_id))


@router.post("/deliveries/<delivery_id>/replay", **_answers(202, views.DeliveryView, "Read a webhook again"))
def replay_delivery(delivery_id: str) -> Reply:
    return _json(_services().deliveries.replay(delivery_id), 202)


@router.delete("/deliveries/<delivery_id>", **_answers(200, views.DeliveryView, "Discard an unread webhook"))
def discard_delivery(delivery_id: str) -> Reply:
    return _json(_services().deliveries.discard(delivery_id))


def _refuse_what_is_unknown(app: APIGatewayRestResolver, proceed: NextMiddleware) -> Reply:
    """Refuse a parameter that the route's function does not name, and a body that it does not take."""
    route = app.context["_route"]
    known = [parameter.alias for parameter in route.dependant.query_params]
    check_query(app.current_event.resolved_query_string_parameters, known)
    if _body() and (route.method, route.openapi_path) not in bodies.MODELS:
        raise Refusal(400, "This route takes no body. Put any parameter into the query.")
    return proceed(app)


def _as_problem(error: Exception) -> Response[str]:
    match error:
        case Refusal():
            return _problem(error.status, str(error))
        case NotFoundError():
            return _problem(404, "There is no such route, or it does not take this method. See docs/api.md.")
        case RequestValidationError():
            return _problem(400, described(error.errors()))
        case Misconfigured() | NewerFormat():
            logger.error("A request failed", why=str(error))
            return _problem(500, str(error))
        case _:
            logger.exception("A request failed")
            return _problem(
                500, f"The request failed. The API's log has it as {logger.get_correlation_id()}."
            )


@cache
def resolver() -> APIGatewayRestResolver:
    """Return the Powertools application, with every route and the handling of errors."""
    app = APIGatewayRestResolver(enable_validation=True)
    app.include_router(router)
    app.use([_refuse_what_is_unknown])
    app.exception_handler([Exception, NotFoundError, RequestValidationError])(_as_problem)
    return app


def answer(wire: Callable[[], Services], event: dict[str, Any], context: Any) -> dict[str, Any]:
    """Answer one event from API Gateway.

    `wire` is called inside the route, so that a bad stack parameter is explained to the caller.
    """
    log_as(event["requestContext"]["requestId"])
    resolver().append_context(wire=wire)
    return resolver().resolve(event | {"path": _encoded(event["path"])}, context)


def _encoded(path: str) -> str:
    """Encode a record's id or a reference that came decoded. Its slash or emoji would match no route."""
    for pattern in _WITH_FREE_TEXT:
        if found := pattern.fullmatch(path):
            return found[1] + quote(found[2], safe="%") + found[3]
    return path
