"""Reading and writing files: one module per format, and the sniffing of text tables.

Nothing here computes.
"""
