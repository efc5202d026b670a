"""Lets one process hold several sets of modules, and shows each piece of code the right one.

`scopes` says whose view the running code has, and `table` makes the interpreter's one table of
modules answer accordingly. `hooks` connects both to `sys` and `importlib`, whose own machinery does
all the importing. `extensions` deals with compiled code, of which a process can hold only one copy.

Nothing here knows the pipjet program: a scope is just a list of directories.
"""
