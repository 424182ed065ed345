"""The conventions of surveys' files, which also say what each bin is: one file for each.

The readers of FITS, HDF5 and text recognise them. `spectra` has what SACC and CosmoSIS share.
"""
