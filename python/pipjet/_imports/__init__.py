"""Lets one process hold several sets of modules, and shows each piece of code the right one.

Each set is an import scope. The process's own packages are the host scope, `HOST`.

- `scopes` decides which scope the running code sees.
- `module_table` makes a look-up in the single `sys.modules` return that scope's module.
- `hooks` connects both to `sys` and `importlib`, which still does all the importing.
- `extensions` handles extension modules, of which a process can load only one version.

This package must not know the pipjet program: to it, a scope is just a list of directories.
"""
