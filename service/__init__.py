"""The HTTP service.

    server   `unmix serve`: binds the port, starts Redis and the workers, and runs the API.
    api/     The FastAPI application.
    openapi  `python -m service.openapi`, which writes the OpenAPI document.

`client` and `cli` are other names for what is in `unmix`, for programs that import them from here.

Only what concerns HTTP belongs in this package. Jobs are in `workers`, file formats and the report
in `unmix`, and the mathematics in `icacore`.
"""
