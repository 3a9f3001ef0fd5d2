"""The daemon: broker link, work loop, refits, metrics and console."""
