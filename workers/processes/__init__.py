"""Starting, watching and ending the processes that run beside the API.

    supervisor            in the process of `unmix serve` or `unmix worker`, as is the janitor
    ├─ embedded_redis     only for `unmix serve`, and only if no Redis is given
    └─ pool               loads the compiled code once (`warmup`), then forks
       └─ worker × N      see `workers.execution`
          └─ one process for each task

Two rules hold at every level: a process that dies is replaced by its parent (`child`, `pool`), and
no process outlives its parent (`die_with_parent`). `redis_programs` finds what can be the embedded
Redis, and `scratch` serves a read-only machine. What the processes do with jobs does not belong
here.
"""
