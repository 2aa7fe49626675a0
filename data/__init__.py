"""The papers' cases: their mission files and printed values."""
