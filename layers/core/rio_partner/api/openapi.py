"""Prints the OpenAPI document: `python -m rio_partner.api.openapi > docs/openapi.json`."""

import json
import re
from typing import Any

from aws_lambda_powertools.event_handler.openapi.models import APIKey, APIKeyIn
from pydantic import BaseModel
from pydantic.alias_generators import to_camel

from rio_partner.api import bodies, notifications
from rio_partner.api.routes import resolver
from rio_partner.models.errors import PROBLEM_TYPE
from rio_partner.models.views import Claim, IntegrationChanges, Problem


def document() -> dict[str, Any]:
    """Return the OpenAPI document, as built from the routes and the models."""
    signature = APIKey(name="Authorization", in_=APIKeyIn.header, description="AWS SigV4 for execute-api.")
    text = resolver().get_openapi_json_schema(
        title="rio-partner", version="1", security_schemes={"sigv4": signature}, security=[{"sigv4": []}]
    )
    schema: dict[str, Any] = json.loads(text)

    # Powertools describes its own error format, which this API replaces with problem documents.
    models = schema["components"]["schemas"]
    for name in ("HTTPValidationError", "ResponseValidationError", "ValidationError"):
        models.pop(name, None)
    events = [model for model, _ in notifications.EVENTS.values()]
    unlisted: list[type[BaseModel]] = [Problem, *bodies.MODELS.values(), *events]
    models |= {model.__name__: model.model_json_schema() for model in unlisted}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            _complete(operation, path, method)
    # The routes read their bodies themselves, so Powertools knows of none.
    for (method, route), model in bodies.MODELS.items():
        is_required = model in (Claim, IntegrationChanges)
        body = _content("application/json", model.__name__) | {"required": is_required}
        schema["paths"][route][method.lower()]["requestBody"] = body

    schema["components"]["parameters"] = notifications.headers()
    schema["webhooks"] = {
        name: {
            "post": {"operationId": to_camel(f"on_{name.replace('.', '_')}"), **notifications.webhook(name)}
        }
        for name in notifications.EVENTS
    }
    return schema


def _complete(operation: dict[str, Any], path: str, method: str) -> None:
    """Give an operation a plain id, the format of its integration id, and its errors."""
    # Powertools appends the path and the method to the function's name.
    function = operation["operationId"].removesuffix(re.sub(r"\W", "_", f"{path}_{method}"))
    operation["operationId"] = to_camel(function)
    for parameter in operation.get("parameters", []):
        if parameter["name"] == "integration_id":
            parameter["schema"]["format"] = "uuid"
    operation["responses"].pop("422", None)
    operation["responses"]["default"] = {"description": "An error", **_content(PROBLEM_TYPE, "Problem")}


def _content(media_type: str, model: str) -> dict[str, Any]:
    return {"content": {media_type: {"schema": {"$ref": f"#/components/schemas/{model}"}}}}


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
