"""What each component is, such as a blink or a heartbeat, and which components to remove.

`choosing` is the one rule for what is removed. It needs only the labels, so it also serves for a
result that was stored.
"""
