"""All that is kept in Redis or in the store, and the code that reads and writes it.

Redis holds what is small or changes often, and the store holds each job's files. `backend` joins
the two for the rest of the package, and `pairing` makes sure that they belong together.

In Redis, which `address`, `failover` and `connection` reach and `redis_checks` tries, under the
names in `keys`:

    ledger        The job records. Nothing else writes one.
    indexes       The sorted sets that list them. Only the ledger changes them.
    queue         The tasks that wait, in RQ. Only the ledger adds to it.
    counters      The totals behind the metrics. Only the ledger adds to them.
    heartbeats    Which workers are alive. Each worker writes its own entry.
    saved_models  Models kept under a name.
    waiter        Waits for jobs to end, on an event loop. It only reads.

In the store, which is a folder or a bucket:

    store         Named objects, each of which is whole once it is written.
    job_files     Which objects a job has, and their formats.
    sharing       How a job and its refits have one copy of their recording.
    model_copies  A copy of each saved model.
    store_errors  What becomes of the store's failures.

A job's files are written before its record, and removed before it. They include a copy of the
record, so the store alone is enough to rebuild Redis. Nothing is pickled, so whoever
can write to Redis or to the store still cannot run code. A failure of either leaves as
`Unavailable`, with a message that names no address. The rules for changing a record are not here
but in `workers.record`.
"""
