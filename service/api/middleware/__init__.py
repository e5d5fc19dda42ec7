"""What holds for every route, so that no route has to think of it. A request meets them in order:

prefix     Serves the application under a proxy's path, and puts that path into links.
strangers  Refuses the hosts and the web pages that the server is not meant for.
phases     Deals with a request that comes while the server starts or stops.
head       Answers HEAD wherever there is a GET.

`refusing` is how they answer with a problem. Starlette's CORS middleware follows `strangers`.
"""
