"""Choose the storage that the settings ask for."""

from dataclasses import dataclass

from app.settings import Settings
from app.storage.base import Cache, Store
from app.storage.calibrations import Calibrations
from app.storage.counters import MinuteCounters
from app.storage.embedded import MemoryCache, SqliteStore
from app.storage.jobs import Jobs
from app.storage.redis import RedisCache, RedisLink, RedisStore


@dataclass(frozen=True)
class Storage:
    """`redis` is None when embedded."""

    cache: Cache
    calibrations: Calibrations
    jobs: Jobs
    counters: MinuteCounters
    redis: RedisLink | None

    @classmethod
    def open(cls, settings: Settings) -> "Storage":
        """Nothing connects until it is used."""
        cache: Cache
        store: Store
        if settings.redis_url:
            link = RedisLink(settings.redis_url.get_secret_value(), settings.redis_timeout_seconds)
            cache, store = RedisCache(link, settings.cache_ttl_seconds), RedisStore(link)
        else:
            link, store = None, SqliteStore(settings.data_dir)
            cache = MemoryCache(settings.cache_max_bytes, settings.cache_ttl_seconds)
        calibrations = Calibrations(store, settings.calibration_ttl_seconds)
        jobs = Jobs(store, settings.job_ttl_seconds)
        return cls(cache, calibrations, jobs, MinuteCounters(link), link)

    def close(self) -> None:
        """Drop any connections."""
        if self.redis:
            self.redis.close()
