"""From files to checked arrays. Knows nothing of Cobaya."""
