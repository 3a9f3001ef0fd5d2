"""The inbox: files that land in a folder become updates and actuals.

`folder` says when a file is whole and files it away, `child` reads it, and `adapter` hands its records to the daemon.
`issue_times` dates the forecasts that do not say when they were issued.
"""
