"""A folder per package, and in it a module per kind of result, whose ``page(result)`` lays out its report.

A page only arranges tables: it may import `layout` and `drawing`, and no writer.
"""
