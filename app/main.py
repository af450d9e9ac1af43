"""Assemble the service."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

import solvers
from app import __version__
from app.http.errors import handle_errors
from app.http.openapi import complete_schema
from app.routes import calibration, history, implied, pricing, status
from app.services.runner import Runner
from app.settings import Settings

_DESCRIPTION = """
Prices and calibrates options under the constant elasticity of variance model,
dS = (r − q) S dt + σ S^β dW, absorbed at zero.

Rates, yields and volatilities are annual decimals: 0.25 means 25%. Times are in years.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    """The ASGI application. Settings come from the environment unless given."""
    settings = settings or Settings()

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Runner]]:
        if settings.solver_threads:
            solvers.set_threads(settings.solver_threads)
        runner = Runner(settings)
        runner.readiness.start()
        yield {"runner": runner}
        runner.close()

    app: FastAPI = FastAPIOffline(
        title="cev-pricer",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        generate_unique_id_function=lambda route: route.name,
    )
    for routes in (pricing, calibration, implied, history, status):
        app.include_router(routes.router)
    handle_errors(app)
    complete_schema(app)
    return app


if __name__ == "__main__":
    print(json.dumps(create_app().openapi(), indent=2))
