"""What a simulation gives: tracks, metrics, and the run with its folder."""
