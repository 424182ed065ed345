"""From the user's options and files to checked arrays. Nothing here knows of Cobaya.

Start-up takes three steps: `options.settings.parse_settings`, `options.data.load_observed`, and
`measurement.load_measurement`, which gives S, T and the templates. Start with those.

Each folder imports only from those below it:

    mocks      from the files of `mocks` to S
    options    the parsing and loading of each option
    checks     refusals and warnings about loaded numbers
    reading    from a source to a vector or a matrix
    formats    from a file to a Table
    tables     Source, Table, limits and fingerprints
    bins       what each bin is, and the pairing of two files' bins

`derivative_file` holds the derivatives of the calibrated form, and `survey_copy` writes a SACC or
CosmoSIS file for `export`.
"""
