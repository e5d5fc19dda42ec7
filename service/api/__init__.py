"""The FastAPI application, which `app.create_app` puts together.

A request passes through the modules in this order:

    observability  Times it, counts it and logs it.
    middleware/    Applies what holds for every route: the prefix, who may ask, start and stop.
    auth           Turns its API key into an owner.
    routes/        Does what it asks, with the shared objects in `resources`.
    incoming/      Receives and decodes its body, when the route asks for that.
    replies        Encodes a success, as a `resumable` stream if it is a download.
    problems       Encodes every error.

`schemas/` holds the shapes of requests and replies.

The event loop must never block: whatever computes, touches a file or calls `workers.Jobs` runs in
a thread. The API keeps nothing about a job between requests, so any number of API processes can
share one Redis.
"""
