"""Code that runs in a worker or a sub-interpreter, where this package cannot be imported."""
