"""One process's threads and pauses, and what it knows of the others."""
