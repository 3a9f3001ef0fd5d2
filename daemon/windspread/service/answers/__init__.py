"""From an owed answer to its published messages."""
