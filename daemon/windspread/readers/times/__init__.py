"""From dates, clock times and zones to moments in UTC."""
