.PHONY: magnetrons

# The figures of docs/magnetrons.md and docs/ldr.md.
magnetrons: .venv/.all
	$(FIGURES).magnetrons
