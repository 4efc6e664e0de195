"""The one path from samples to moments: a processor, its stages and modes, and the history they keep."""
