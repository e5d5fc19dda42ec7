"""The HTTP routes. Each module but `parameters` has a `router`, which `service.api.app` includes.

    submit    Making a job.
    refit     Making another from the same recording.
    jobs      Following, listing, cancelling and deleting jobs.
    inspect   Saying how a file would be read, without making a job.
    outputs   A job's sources and its report.
    findings  What the report says, as JSON.
    cleaning  A job's own recording, less some components.
    models    Exporting and saving models.
    apply     Applying a model to new data.
    methods   The list of methods.
    evaluate  Scoring an estimate against a known truth.
    health    Probes and metrics, which need no key.
    page      The web page and its files.
    swagger   Swagger UI, on an abridged document.

A route only translates between HTTP and the other packages; rules about jobs belong in `workers`.

Two things here are published in the OpenAPI document. A route's docstring is its description, so
it is written for users of the API. The function's name is its operation id, from which generated
clients name their methods, so it must not change.
"""
