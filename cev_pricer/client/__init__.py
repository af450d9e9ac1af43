"""A typed client for a running service."""

from cev_pricer.client.clients import AsyncClient, Client
from cev_pricer.client.errors import ServiceError
from cev_pricer.schemas.common import FailedItem

__all__ = ["AsyncClient", "Client", "FailedItem", "ServiceError"]
