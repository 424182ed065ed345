"""Tables in text files. Start with `rows.read_text`.

`decoding` gives the characters, `grouped_digits` mends quoted numbers, and `dialect` finds the
delimiter, the decimal mark and the names of the columns.
"""
