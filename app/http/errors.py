"""Every failure leaves as application/problem+json."""

from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.execution.tasks import to_json
from app.problems import ProblemError
from app.translation.messages import problem_from
from solvers import InputError

MEDIA_TYPE = "application/problem+json"


def problem_response(problem: ProblemError) -> Response:
    """The problem as a reply."""
    return Response(to_json(problem.body()), problem.status, problem.headers, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    """Install the handlers."""
    for kind in (ProblemError, InputError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _handle)


async def _handle(_request: Request, error: Exception) -> Response:
    match error:
        case ProblemError() | InputError():
            problem = ProblemError.of(error)
        case RequestValidationError():
            problem = problem_from(error.errors())
        case HTTPException():
            detail = f"{error.detail}. /docs lists the routes and their methods."
            problem = ProblemError(HTTPStatus(error.status_code), detail, headers=error.headers)
        case _:
            raise error
    return problem_response(problem)
