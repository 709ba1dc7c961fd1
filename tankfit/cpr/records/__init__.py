"""What happened in accidents, read and checked: extracts, counts by accident, and reported losses."""
