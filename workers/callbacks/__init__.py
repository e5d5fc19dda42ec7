"""Telling a client's own server that a job has ended.

`receivers` decides where an event may be sent.
"""
