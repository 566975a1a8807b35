"""How to reach SQLite and PostgreSQL, and what differs between them."""
