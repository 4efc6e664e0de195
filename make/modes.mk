.PHONY: modes mode-thresholds

# The figures of docs/modes.md. TABLES picks some, as in TABLES="sz2 cost".
modes: .venv/.all
	$(FIGURES).modes $(TABLES)

# Remake rvpsim/thresholds/data/modes.solved.json.
mode-thresholds: .venv/.all
	OMP_NUM_THREADS=1 $(BIN)/python -m rvpsim.thresholds.sampled_cases
