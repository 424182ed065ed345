"""What every package uses. Start with `errors`, for refusals and warnings, and `options`.

`options` parses the values of the YAML, and `corrections` notes changes to ln L between releases.
The rest are small: the array type, the count of cores, optional libraries, and stopping.
"""
