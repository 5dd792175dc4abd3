"""Measures qheap_gist beside the indexes that a user would pick instead. Run it with `make bench`."""
