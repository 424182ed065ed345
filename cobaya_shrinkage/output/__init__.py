"""What the commands write. Start with `files`, which never leaves one half written.

`figures` has the common look of plots, `labels` typesets users' text, and `numbers` rounds for
people to read. `progress` and `quiet` keep the terminal tidy.
"""
