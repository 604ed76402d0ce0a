"""The main window: sidebar, menus, job bar, tray and scheduler. It alone knows every screen."""
