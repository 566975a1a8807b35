"""Reading requests and writing answers, for all the routes."""
