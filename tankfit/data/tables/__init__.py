"""A grid to typed, checked columns: headings, values, dates and remedies. It may import `formats`."""
