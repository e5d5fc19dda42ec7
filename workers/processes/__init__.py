"""Starting, watching and ending the processes that run beside the API."""
