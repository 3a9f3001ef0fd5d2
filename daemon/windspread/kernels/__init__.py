"""The inner loops of an answer, in C. Each `.c` file serves the Python module of the same name."""
