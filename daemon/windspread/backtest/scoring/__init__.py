"""How answers compare with what happened."""
