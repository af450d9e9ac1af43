"""/calibrate, /calibrations/{id} and its smiles."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from app.execution.tasks import to_json
from app.http.exchange import cached_reply, runner_of
from app.http.json_body import JsonRoute
from app.services.calibration import calibration_task
from app.services.smiles import smiles_task
from app.translation.calibrated import find_calibration
from cev_pricer.schemas.calibration import CalibrateRequest, CalibrationReply
from cev_pricer.schemas.smiles import SmilesReply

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
    stored = runner_of(request).storage.calibrations
    return await cached_reply(request, lambda: calibration_task(body, stored))


@router.get("/calibrations/{id}", response_model=CalibrationReply)
async def get_calibration(identifier: _Id, request: Request) -> Response:
    """A stored calibration, as `/calibrate` returned it."""
    runner = runner_of(request)
    find = runner.storage.calibrations.get
    stored = await runner.run(lambda: find_calibration(find, identifier, "id"), small=True)
    return Response(to_json(stored.reply), media_type="application/json")


@router.get("/calibrations/{id}/smiles", response_model=SmilesReply)
async def get_smiles(identifier: _Id, request: Request) -> Response:
    """Each expiry's bids and asks against Black-Scholes, CEV and the local volatility."""
    find = runner_of(request).storage.calibrations.get
    return await cached_reply(
        request, lambda: smiles_task(find_calibration(find, identifier, "id"))
    )
