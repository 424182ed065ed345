"""The options, each with its parser and its loader. Start with `settings.parse_settings`.

Parsing opens no file. `data` loads the observed vector, against whose bins all else is loaded.
`method` parses how the likelihood is formed, and `window` belongs to a prediction.
"""
