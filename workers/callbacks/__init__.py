"""Telling a client's own server that a job has ended.

    receivers  Where an event may be sent.
    event      What is sent, and its signature.
    sender     The loop that claims the deliveries that are due, and makes the requests.

The state of a delivery is part of the job's record, and `workers.record.delivery` has its rules. A
sender keeps nothing of its own, so any number may run, and any may be killed.
"""
