"""What takes the room."""
