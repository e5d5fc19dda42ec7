"""From an HTTP request to checked values: its body, its fields and its preferences."""
