"""One file for each resource. A handler only connects a schema to a service."""
