"""One reader for each kind of trajectory file. Each turns text into `Samples`."""
