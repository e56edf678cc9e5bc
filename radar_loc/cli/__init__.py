"""The `radar-loc` commands, one module each."""
