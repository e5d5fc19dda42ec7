"""Signals out, as a stream of bytes or as a file.

A writer is a function from a `stream.SampleStream` to an iterator of bytes, listed in
`registry`. It never seeks and never holds the whole of the samples, so the same
writer serves an HTTP reply and a file of any size. If it can refuse, it does so when it is called
and not when it is first iterated, because by then a reply has begun.

`text`, `npy`, `wav`, `edf`, `brainvision`, `eeglab` and `fif` are the writers. Those of the
recorders' formats start from a `layout.Layout`, which puts the fitted and the carried channels
together again, and `spelling` fits names and units to them. `table_columns` does as `layout` for
CSV. `files` chooses a writer and puts the result on disk. The client imports `files` and `stream`,
so those two must stay light.
"""
