"""What each bin of an array is. Start with `bins.Bins`.

`alignment.align` pairs another file's bins with the data's by their labels, and `pairing` does so
within a spectrum by the coordinates. `series` finds and names spectra, and `rebinning` joins bins.
"""
