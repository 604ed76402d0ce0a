"""Running without the window: the schedule, the tray, and starting at login."""
