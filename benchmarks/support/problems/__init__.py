"""Problems and measures for recordings, in which the order of the samples matters.

They build on `benchmarks.problems`, whose samples are independent draws. Nothing here fits
anything, and nothing holds real data: what needs some takes a path.

series      Mixtures of time series, synthetic and real.
eeg         A real EEG, and measures that need no true answer.
planted     Known signals added to that EEG.
artefacts   Artefacts added to that EEG, and what a cleaning leaves of them.
scalp       A simulated EEG or MEG, with its artefacts known apart.
heartbeats  How cleanly a component of a real ECG holds the foetus.
"""
