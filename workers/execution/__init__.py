"""The code that carries a queued job from its record to its result.

    worker   Takes tasks from the queue, and runs each in a child process that it watches.
    tasks    What that child process does with its one task.
    fitting  Builds the fit from a record, and decides how a stage is cut into groups.
    janitor  Chores that belong to no task: replacing lost tasks, and removing old jobs.

A worker writes to a record only on behalf of the task that it holds, and only through
`Ledger.change`. Starting and restarting the workers themselves belongs in `workers.processes`.
"""
