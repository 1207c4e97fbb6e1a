"""Run each script from the top folder, as in `python -m benchmarks.speed.all`."""
