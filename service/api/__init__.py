"""The FastAPI application, which `app.create_app` puts together.

A request passes through the modules in this order:

    observability  Times it, counts it and logs it.
    middleware/    Applies what holds for every route: the prefix, who may ask, start and stop.
    auth           Turns its API key into an owner.
    routes/        Does what it asks, with the shared objects in `resources`.
    incoming/      Receives and decodes its body, when the route asks for that.
    replies        Encodes a success as JSON. A download is one of `attachments`, and `resumable`.
    problems       Encodes every error.

`schemas/` holds the shapes of requests and replies. `refits` says what a refit inherits.
`model_cache` and `shortcut` make it quick to apply a model to small batches.

The event loop must never block: whatever computes, touches a file or calls `workers.Jobs` runs in
a thread, unless its size bounds it to about a millisecond. The API keeps nothing between requests
but models, each of which it checks before use. So any number of API processes can share one Redis.
"""
