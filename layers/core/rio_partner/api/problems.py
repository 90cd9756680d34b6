"""How the API says no."""

from aws_lambda_powertools.event_handler import Response

from rio_partner.models.problem import PROBLEM_TYPE, problem_json


class Refusal(Exception):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def problem(status: int, detail: str) -> Response[str]:
    return Response(status, PROBLEM_TYPE, problem_json(status, detail))
