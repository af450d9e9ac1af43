"""Choose the storage that the settings ask for."""

from dataclasses import dataclass

from app.settings import Settings
from app.storage.base import Cache, Store
from app.storage.calibrations import Calibrations
from app.storage.counters import MinuteCounters
from app.storage.embedded import MemoryCache, SqliteStore
from app.storage.jobs import Jobs
from app.storage.noticeboard import Noticeboard
from app.storage.redis import RedisCache, RedisStore
from app.storage.redis_link import RedisLink


@dataclass(frozen=True)
class Storage:
    """`redis` is None when embedded."""

    cache: Cache
    store: Store
    calibrations: Calibrations
    jobs: Jobs
    noticeboard: Noticeboard
    counters: MinuteCounters
    redis: RedisLink | None

    @classmethod
    def open(cls, settings: Settings) -> "Storage":
        """Nothing connects until it is used."""
        cache: Cache
        store: Store
        if address := settings.redis_address:
            link = RedisLink(address, settings.redis_timeout_seconds)
            cache, store = RedisCache(link, settings.cache_ttl_seconds), RedisStore(link)
        else:
            link, store = None, SqliteStore(settings.data_dir)
            cache = MemoryCache(settings.cache_max_bytes, settings.cache_ttl_seconds)
        calibrations = Calibrations(store, settings.calibration_ttl_seconds)
        jobs = Jobs(store, settings.job_ttl_seconds)
        return cls(cache, store, calibrations, jobs, Noticeboard(store), MinuteCounters(link), link)

    def close(self) -> None:
        """Drop any connections."""
        if self.redis:
            self.redis.close()
