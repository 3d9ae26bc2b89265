"""The rules by which a driver chooses a speed."""
