"""The FastAPI application: its routes, schemas, errors and keys."""
