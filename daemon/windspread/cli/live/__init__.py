"""The live view in a terminal, which `watch` and `demo` share."""
