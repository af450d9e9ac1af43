"""A typed client for a running service. These three names are all that is public."""

from app.client.clients import AsyncClient, Client
from app.client.errors import ServiceError

__all__ = ["AsyncClient", "Client", "ServiceError"]
