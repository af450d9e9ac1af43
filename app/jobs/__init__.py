"""Jobs: work split into chunks, run by Celery workers or in the service's own process."""
