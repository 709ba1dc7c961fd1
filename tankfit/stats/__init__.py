"""Statistics on arrays, a folder per subject. It imports nothing that knows of tank cars, files or pictures."""
