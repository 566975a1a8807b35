"""Tables, the encoding of what is stored, and migrations: the only user of SQLAlchemy."""
