"""The inner loops, in C. Each `.c` file serves the Python module of the same name."""
