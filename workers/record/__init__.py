"""A job's record, and the changes that it can undergo. There is no I/O here."""
