"""From an HTTP request to checked values: its body, its fields and its preferences.

    body       Receives a body into a `spool`; `multipart` takes a form apart.
    fields     Turns the text of a query or a form into values.
    decoding   Reads a body that holds a recording, with its fields.
    handling   Passes on the fields that concern the job and not its data, such as `metadata`.
    documents  Reads a body that is a small JSON object.
    prefer     Reads the `Prefer` header.

A client's bytes are counted against a limit as they arrive and again as they expand. What a file
format looks like is not known here, but in `unmix.formats`.
"""
