"""What a run shows: steady states, jams, detector counts and Edie's measures."""
