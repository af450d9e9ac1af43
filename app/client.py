"""The client under its first name, which programs written against it still import."""

from cev_pricer.client import AsyncClient, Client, FailedItem, ServiceError

__all__ = ["AsyncClient", "Client", "FailedItem", "ServiceError"]
