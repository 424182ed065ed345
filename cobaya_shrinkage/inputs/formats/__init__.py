"""From a file to a `Table`. Start with `registry.read_file`, which goes by the first bytes.

To add a format, write a file with a function `(path, origin, source) -> Table`, and list it in
`registry.FORMATS`. `numpy_files` is the shortest example. `memory` makes a Table from arrays, and
`containers` chooses among the arrays of one file. `text` reads whatever has no signature, and
`surveys` knows the conventions of surveys within FITS, HDF5 and text.
"""
