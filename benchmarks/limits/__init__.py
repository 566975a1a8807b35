"""What a request at a limit, or just past it, costs a server in memory and its polls in time."""
