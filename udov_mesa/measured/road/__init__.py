"""Distance along one road, from positions on links or in the plane."""
