"""The traffic models, from the differential equations to the automaton."""
