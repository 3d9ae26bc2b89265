"""What is simulated: the parameters, the road and the start."""
