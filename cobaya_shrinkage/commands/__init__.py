"""The subcommands of `cobaya-shrinkage`, and the functions that do their work from Python.

cli.py parses the flags and calls one function here. A command is one file, or a folder whose
command.py is the place to start. fit_linear.py has no subcommand.
"""
