"""Jobs: their records, their arrays, and the processes that run them."""
