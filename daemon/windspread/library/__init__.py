"""What `import windspread` offers: DataFrames and datetimes around the daemon's own fit and outlook."""
