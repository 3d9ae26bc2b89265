"""Find the drivers who follow their leaders as the measured ones did."""
