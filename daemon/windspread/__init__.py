"""How wrong a wind forecast may be: distributions and scenarios of real output."""
