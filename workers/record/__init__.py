"""A job's record, and the changes that it can undergo.

`job` defines the record and how it is written down, and `lifecycle` holds the rules for changing
it, as `delivery` does for its callback. Nothing here reads or writes anything, so the rules can be
tested without Redis; keeping records belongs in `workers.storage`.
"""
