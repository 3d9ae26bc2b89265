"""The Mesa layer: vehicles, the model, and its reporters."""
