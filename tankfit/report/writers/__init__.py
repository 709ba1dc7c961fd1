"""A page or a result to the bytes of one format.

It may import `layout`, `outline`, `numbers` and `drawing`, and no page.
"""
