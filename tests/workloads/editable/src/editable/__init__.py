"""A project to install as an editable."""
