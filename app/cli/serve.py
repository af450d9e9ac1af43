"""`cev-pricer serve`."""

import os
import tempfile
from typing import Annotated

import typer
import uvicorn
from pydantic import ValidationError

from app import logs
from app.settings import Settings


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Server processes.")] = 1,
) -> None:
    """Run the HTTP service. CEV_* environment variables hold its settings."""
    settings = checked_settings()
    with tempfile.TemporaryDirectory(prefix="cev-metrics-") as folder:
        if workers > 1:
            os.environ.setdefault("PROMETHEUS_MULTIPROC_DIR", folder)
        uvicorn.run(
            "app.main:create_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            access_log=False,
            log_config=logs.configuration(settings.log_level),
            timeout_worker_healthcheck=30,  # compiling keeps a worker busy
        )


def checked_settings() -> Settings:
    """The settings, or an exit that names each variable at fault."""
    try:
        return Settings()
    except ValidationError as invalid:
        for error in invalid.errors():
            typer.echo(f"CEV_{str(error['loc'][0]).upper()}: {error['msg']}", err=True)
        raise typer.Exit(2) from None
