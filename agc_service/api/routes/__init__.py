"""The routes, which parse a request, call one use case and write its answer."""
