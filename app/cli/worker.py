"""`cev-pricer worker`."""

import logging.config
from typing import Annotated

import typer

from app import logs
from app.cli.serve import checked_settings


def worker(
    processes: Annotated[
        int | None, typer.Option(min=1, help="Chunks to run at once. One for each core by default.")
    ] = None,
) -> None:
    """Run the jobs that are queued in the Redis of CEV_REDIS_URL."""
    settings = checked_settings()
    if settings.redis_url is None:
        typer.echo("Set CEV_REDIS_URL. Without Redis, the service runs its jobs itself.", err=True)
        raise typer.Exit(2)
    logging.config.dictConfig(logs.configuration(settings.log_level))

    import solvers  # noqa: PLC0415
    from app.execution.readiness import Readiness  # noqa: PLC0415
    from app.jobs import celery_app  # noqa: PLC0415

    solvers.set_threads(settings.solver_threads or 1)
    readiness = Readiness()
    readiness.compile()  # before the fork, so that the children share the machine code
    if not readiness.ready:
        raise typer.Exit(1)
    # Celery's banner would print the Redis URL.
    arguments = ["--quiet", "worker", "--without-mingle", "--without-gossip", "--without-heartbeat"]
    arguments += [f"--concurrency={processes}"] if processes else []
    celery_app.create(settings).worker_main(arguments)
