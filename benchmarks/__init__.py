"""Speed and memory, as ratios against baselines. Run them with `python -m benchmarks`."""
