"""Results to the terminal, HTML, Excel and JSON."""
