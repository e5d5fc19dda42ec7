"""The shapes of requests and replies, from which the OpenAPI document derives.

`fields` holds what a request with data may say. `jobs`, `results`, `models` and `evaluation` hold
the other bodies. Most routes decode their own bodies, which FastAPI therefore cannot describe:
`describe` and `examples` do that for each route, and `document` finishes the whole.

A model's docstring is published as its schema's description, so it is written for users of the
API. A schema is published under its title, which is the class's name unless the class states
another. A published name must never change.
"""
