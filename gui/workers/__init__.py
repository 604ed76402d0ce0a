"""The only place that knows about threads and processes."""
