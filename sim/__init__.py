"""The virtual board, LED models, capture decoder and benchmarks. Run with `python -m sim`."""
