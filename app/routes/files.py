"""/files/chain, /files/history and /calibrate/file."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from app.http.exchange import reply, runner_of, wants_fresh
from app.problems import ProblemError
from app.schemas.files import (
    CalibrateFileQuery,
    ChainQuery,
    ChainReply,
    FileCalibrationReply,
    HistoryQuery,
    HistoryReply,
)
from app.services import files
from app.services.calibration import calibration_task
from app.services.task import Answer, to_json
from solvers import InputError

router = APIRouter(tags=["Files"])

_CHAIN = """\
quote_date,spot,type,exercise,expiry,strike,bid,ask
2025-03-03,100,put,american,2025-06-20,90,1.84,1.90
2025-03-03,100,put,american,2025-06-20,100,5.38,5.50
2025-03-03,100,call,american,2025-06-20,100,6.74,6.90
2025-03-03,100,call,american,2025-06-20,110,2.78,2.86
"""
_HISTORY = """\
Date,Close
2025-02-25,98.40
2025-02-26,99.15
2025-02-27,97.80
2025-02-28,99.05
2025-03-03,100.00
"""


def _takes_file(example: str) -> dict[str, Any]:
    """The request body, which FastAPI cannot see because the handlers read it themselves."""
    binary = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": binary}, "required": ["file"]}
    content = {
        "text/csv": {"schema": {"type": "string"}, "examples": {"Made up": {"value": example}}},
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post("/files/chain", response_model=ChainReply, openapi_extra=_takes_file(_CHAIN))
async def read_chain(query: Annotated[ChainQuery, Query()], request: Request) -> Response:
    """Read every contract in a saved option chain: CSV or Excel, raw or in a form."""
    return await _read(request, lambda data, limit: files.chain_reply(data, query, limit))


@router.post("/files/history", response_model=HistoryReply, openapi_extra=_takes_file(_HISTORY))
async def read_history(query: Annotated[HistoryQuery, Query()], request: Request) -> Response:
    """Read the closes in a saved price history: CSV or Excel, raw or in a form."""
    return await _read(request, lambda data, limit: files.history_reply(data, query, limit))


@router.post(
    "/calibrate/file", response_model=FileCalibrationReply, openapi_extra=_takes_file(_CHAIN)
)
async def calibrate_file(
    query: Annotated[CalibrateFileQuery, Query()], request: Request
) -> Response:
    """Read a saved chain and fit it. The result is stored under its `id`."""
    runner, data = runner_of(request), await _upload(request)
    settings = runner.settings
    body, chain = await runner.run(
        lambda: files.calibrate_request(data, query, settings.max_unpacked_bytes), small=False
    )
    settings.check_count("file", len(body.quotes), "max_quotes")
    task = await runner.run(
        lambda: calibration_task(body, runner.storage.calibrations), small=False
    )
    fitted, hit = await runner.answer(task, wants_fresh(request))
    return reply(
        Answer(to_json(files.file_calibration_reply(orjson.loads(fitted), body, chain)), hit)
    )


async def _read(request: Request, read: Callable[[bytes, int], dict[str, Any]]) -> Response:
    runner, data = runner_of(request), await _upload(request)
    limit = runner.settings.max_unpacked_bytes
    body = await runner.run(lambda: to_json(read(data, limit)), small=False)
    return Response(body, media_type="application/json")


async def _upload(request: Request) -> bytes:
    """The one file of a form, or else the body: `curl --data-binary` mislabels it."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body()
    try:
        form = await request.form()
    except (HTTPException, ValueError):
        message = "This form cannot be parsed. Send it as `curl -F file=@chain.csv` does."
        raise ProblemError.in_fields([("file", message)], HTTPStatus.BAD_REQUEST) from None
    try:
        parts = form.multi_items()
        for name, part in parts:
            if isinstance(part, str) and name != "file":
                raise InputError(name[:80], "Give this in the query string, not in the form.")
        if len(parts) != 1:
            raise InputError("file", f"The form has {len(parts)} files. Send one, named file.")
        ((_, part),) = parts
        return await part.read() if isinstance(part, UploadFile) else part.encode(errors="replace")
    finally:
        await form.close()
