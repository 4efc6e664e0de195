.PHONY: overlay

# The share of overlaid gates with and without SZ-2, and its picture, for docs/modes.md.
# LEVEL2 names a NEXRAD Level II file of VCP 212. Without it, the built-in storm is drawn.
overlay: .venv/.all
	mkdir -p build
	$(FIGURES).overlay $(or $(LEVEL2),storm) build/sz2.png
