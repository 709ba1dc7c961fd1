"""Results to pages, and pages to files. Only it draws. It may import any model, and not the command line."""
