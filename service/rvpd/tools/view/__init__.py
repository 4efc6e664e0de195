"""The live display: a subscriber that keeps recent radials, and serves the page that paints them."""
