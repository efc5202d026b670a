"""The code that runs in another Python, where this package cannot be imported."""
