"""From a source to plain arrays. Start with `reader.Reader`, which finds and reads files.

`flattening` makes one vector of a table's columns, and `matrices` reads a matrix over the bins.
"""
