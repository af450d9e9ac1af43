"""The machinery that runs a request: tasks, thread pools, grouping and readiness."""
