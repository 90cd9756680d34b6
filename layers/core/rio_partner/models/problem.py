"""Errors as RFC 9457 problem documents. Without pydantic, which would slow the webhook's cold start."""

import json
from http import HTTPStatus

PROBLEM_TYPE = "application/problem+json"


def problem_json(status: int, detail: str) -> str:
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return json.dumps(document)
