"""What goes into a reader and what comes out. Start with `sources.Source` and `table.Table`.

`limits` bounds their size, `digest` takes the fingerprints that chains store, and `entries` fills a
matrix from a list of its entries.
"""
