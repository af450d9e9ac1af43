"""/calibrate and /calibrations/{id}."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from app.http.exchange import reply, runner_of, wants_fresh
from app.http.json_body import JsonRoute
from app.schemas.calibration import CalibrateRequest, CalibrationReply
from app.services import calibration
from app.services.calibration import Fitting
from app.services.resolve import find_calibration
from app.services.task import Answer, to_json

router = APIRouter(tags=["Calibration"], route_class=JsonRoute)

_Id = Annotated[
    str,
    Path(
        alias="id",
        description="The example is the id of the first `/calibrate` example; run that first.",
        openapi_examples={
            "From the first /calibrate example": {"value": "217dc54b49dccbced8c892550b200c2c"}
        },
    ),
]


@router.post("/calibrate", response_model=CalibrationReply)
async def calibrate(body: CalibrateRequest, request: Request) -> Response:
    """Fit volatility and beta to quotes. The result is stored under its `id`."""
    runner, fresh = runner_of(request), wants_fresh(request)
    stored = runner.storage.calibrations
    return reply(
        await runner.run(
            lambda: calibration.calibrate(Fitting.of(body), stored, fresh), small=False
        )
    )


@router.get("/calibrations/{id}", response_model=CalibrationReply)
async def get_calibration(identifier: _Id, request: Request) -> Response:
    """A stored calibration, as `/calibrate` returned it."""
    runner = runner_of(request)
    find = runner.storage.calibrations.get
    stored = await runner.run(lambda: find_calibration(find, identifier, "id"), small=True)
    return reply(Answer(to_json(stored.reply), hit=True))
