"""Signals out, as a stream of bytes or as a file.

A writer is a function from a `stream.SampleStream` to an iterator of bytes, listed in
`unmix.formats.registry`. It never seeks and never holds the whole of the samples, so the same
writer serves an HTTP reply and a file of any size. If it can refuse, it does so when it is called
and not when it is first iterated, because by then a reply has begun.

`text`, `npy` and `wav` are the writers, and `files` chooses among them and puts the result on
disk. The client imports `files` and `stream`, so those two must stay free of heavy imports.
"""
