"""What is kept on disk: history in SQLite, and saved models."""
