"""The ultra-discrete optimal velocity traffic model as a Mesa plugin."""
