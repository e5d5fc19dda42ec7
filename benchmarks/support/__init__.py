"""What the benchmarks share. Nothing here is a benchmark itself.

fits                 This package's methods and their peers, by name.
problems/            Time series and real recordings, and the measures that score a fit to them.
measuring            Timing, memory and the printed table.
processes            Real servers and workers, on loopback and in a temporary folder.
jobs                 Data to send to them, and ways to judge what comes back.
accuracy_report      The table and the plot of the accuracy page.
published_variances  The figures that the papers print, to compare with.
"""
