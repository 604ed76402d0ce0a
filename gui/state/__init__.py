"""What the screens show: the settings, the log, the status of plans and the open repositories."""
