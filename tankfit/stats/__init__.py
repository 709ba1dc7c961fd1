"""Statistics on arrays. Nothing here knows of tank cars, files or pictures."""
