"""Files for solvers and spreadsheets."""
