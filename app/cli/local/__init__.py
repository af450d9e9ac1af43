"""The work of the commands, done in this process by the same services as the routes."""
