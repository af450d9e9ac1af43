"""Celery on the same Redis. A chunk is acknowledged only when its results are stored."""

import functools
import ssl
from urllib.parse import parse_qs, urlsplit

import redis
from celery import Celery
from kombu.exceptions import KombuError

from app.jobs.chunks import run_chunk
from app.settings import Settings
from app.storage.backend import Storage
from app.storage.base import DamagedRecordError, StoreUnavailableError
from app.storage.jobs import Job
from app.storage.redis import PREFIX

_TASK, _SWEEP = "cev.run_chunk", "cev.sweep"


def create(settings: Settings) -> Celery:
    """The application, for both the service and the workers."""
    url = settings.redis_url.get_secret_value() if settings.redis_url else ""
    celery = Celery("cev-pricer", set_as_current=False)
    celery.conf.update(
        broker_url=url.replace("unix://", "redis+socket://").replace("?db=", "?virtual_host="),
        broker_transport_options={
            "global_keyprefix": f"{PREFIX}queue:",
            # A chunk whose worker died is handed out again after this long.
            "visibility_timeout": settings.job_redelivery_seconds,
            "unacked_mutex_expire": 5,  # its holder may be the worker that died
            "unacked_restore_interval": 1,
            "unacked_restore_throttle": 1,
            "socket_connect_timeout": 1,
            "socket_timeout": 5,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_acks_late=True,
        task_ignore_result=True,
        task_reject_on_worker_lost=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_prefetch_multiplier=1,
    )
    if url.startswith("rediss://"):
        # Celery, unlike redis-py, would not check the certificate by default.
        options = {name: values[0] for name, values in parse_qs(urlsplit(url).query).items()}
        tls = {name: value for name, value in options.items() if name.startswith("ssl_")}
        checks = ssl.CERT_NONE if tls.get("ssl_cert_reqs") == "none" else ssl.CERT_REQUIRED
        celery.conf.update(
            broker_url=url.partition("?")[0], broker_use_ssl=tls | {"ssl_cert_reqs": checks}
        )

    storage = functools.cache(lambda: Storage.open(settings))  # in each child, after the fork

    @celery.task(
        name=_TASK,
        autoretry_for=(StoreUnavailableError,),
        dont_autoretry_for=(DamagedRecordError,),
        max_retries=None,
        default_retry_delay=2,
    )
    def run(job_id: str, chunk: int) -> None:
        run_chunk(storage(), settings, job_id, chunk)

    @celery.task(name=_SWEEP, autoretry_for=(StoreUnavailableError,), default_retry_delay=2)
    def sweep(job_id: str, waited: bool) -> None:
        """A worker killed just as it takes a message loses it, before Celery has noted it as
        unacknowledged. So a while after a job's last chunk is taken, any not done are sent again.
        """
        if not waited:
            celery.send_task(_SWEEP, (job_id, True), countdown=settings.job_redelivery_seconds / 2)
        elif job := storage().jobs.get(job_id):
            done, cancelled = storage().jobs.progress(job)
            for chunk in () if cancelled else sorted(set(job.chunks) - set(done)):
                celery.send_task(_TASK, (job_id, chunk))

    return celery


def enqueue(celery: Celery, job: Job) -> None:
    """Send a message for each chunk, and one for the sweep behind them."""
    try:
        with celery.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
            for chunk in job.chunks:
                celery.send_task(_TASK, (job.id, chunk), connection=connection, retry=False)
            celery.send_task(_SWEEP, (job.id, False), connection=connection, retry=False)
    except (KombuError, redis.RedisError, OSError) as error:
        raise StoreUnavailableError(f"the queue failed ({type(error).__name__})") from None
