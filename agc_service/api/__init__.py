"""The HTTP API: routes, problem responses and access. The only user of FastAPI."""
